import sys

from benchkit._cli import main

if __name__ == "__main__":
    sys.exit(main())
