"""`python -m hil` is the `fixedbeam` command."""

from hil.cli import main

if __name__ == "__main__":
    main()
