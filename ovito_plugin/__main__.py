import sys

from .batch.command import program

if __name__ == "__main__":
    sys.exit(program())
