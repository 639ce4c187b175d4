"""The REPL: a script, a market and a method, changed a line at a time and priced after each."""
