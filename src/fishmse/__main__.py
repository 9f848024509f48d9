import sys

from fishmse.cli import main

sys.exit(main())
