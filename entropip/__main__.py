"""`python -m entropip`, for where the command is not on the PATH."""

from bot.cli.app import main

if __name__ == "__main__":
    main()
