"""Where the frozen app begins: as the window, a command, the engine or one of its workers."""

import multiprocessing
import os


def main() -> None:
    # Each child sets itself up afresh. So an engine may outlive its window, and a mongod or a
    # notifier does not load our copies of libraries.
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"
    os.environ.pop("LD_LIBRARY_PATH", None)
    if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", ""):
        os.environ["LD_LIBRARY_PATH"] = original
    multiprocessing.freeze_support()  # a worker does its work in here, and never loads the console

    from console.cli.main import main as console

    console()


if __name__ == "__main__":
    main()
