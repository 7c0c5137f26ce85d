"""`python -m chainplace_server`: the same as `chainplaced`."""

from chainplace_server.main import main

if __name__ == "__main__":
    main()
