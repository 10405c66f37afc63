"""``python -m salmonformula``."""

import sys

from salmonformula.cli import main

if __name__ == "__main__":
    sys.exit(main())
