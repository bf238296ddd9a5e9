"""`python -m claimzoo.cli` is the `claimzoo` command."""

from .app import main

if __name__ == "__main__":
    main()
