"""Run the command line as `python -m windkeel`."""

from windkeel.cli import main

if __name__ == "__main__":
    main()
