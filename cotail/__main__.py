"""``python -m cotail``."""

import sys

if __name__ == "__main__":
    # Python has put the current folder first, where a user's signal.py would stand in for the library's.
    if not sys.flags.safe_path:
        sys.path.append(sys.path.pop(0))

    from cotail.cli import main

    main()
