import sys

from payoffdsl.ui.cli import main

sys.exit(main())
