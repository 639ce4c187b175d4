"""What each name stands for."""

from dataclasses import dataclass

from payoffdsl.syntax import ast


@dataclass(frozen=True)
class Deferred:
    """An expression to be evaluated in its own scope, on the date of its use."""

    expression: ast.Expr
    scope: "Scope"


@dataclass(frozen=True)
class Taken:
    """A value that no longer changes."""

    value: object


class Scope:
    """The script, a sub-contract or a function's body. `arguments` win over the statements."""

    def __init__(self, statements=(), parent=None, arguments=None, name=None):
        self.statements, self.parent, self.name = statements, parent, name
        self.names, self.functions, self.contracts = {}, {}, {}
        self.schedules = [each.name for each in statements if isinstance(each, ast.Dates)]
        for statement in statements:
            match statement:
                case ast.Definition(name, value) | ast.Dates(name, value):
                    self.names[name] = Deferred(value, self)
                case ast.State(name) | ast.Stepped(name):
                    self.names[name] = statement
                case ast.Param(parameters):
                    self.add_defaults(parameters)
                case ast.Function(name):
                    self.functions[name] = statement
                case ast.SubContract(name):
                    self.contracts[name] = statement
        self.names.update(arguments or {})

    def add_defaults(self, parameters):
        for parameter in parameters:
            if parameter.default is not None:
                self.names.setdefault(parameter.name, Deferred(parameter.default, self))

    def nearest(self, has):
        scope = self
        while scope is not None and not has(scope):
            scope = scope.parent
        return scope

    def enter(self, declaration, call, bind):
        """The inside of a function or sub-contract declared here. `bind` makes each argument."""
        written = {}
        if isinstance(call, ast.Call):
            names = [parameter.name for parameter in declaration.parameters]
            written.update(zip(names, call.arguments, strict=False))
            written.update((keyword.name, keyword.value) for keyword in call.keywords)
        body = declaration.body if isinstance(declaration, ast.SubContract) else ()
        arguments = {name: bind(expression) for name, expression in written.items()}
        inside = Scope(body, self, arguments, declaration.name)
        inside.add_defaults(declaration.parameters)
        return inside
