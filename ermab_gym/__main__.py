"""`python -m ermab_gym` is the `ermab` command."""

from .cli import main

if __name__ == "__main__":
    main()
