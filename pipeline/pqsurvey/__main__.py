from pqsurvey.cli.main import main
from pqsurvey.common.tuning import tune_process


def start() -> None:
    """Run the command line in a process of its own."""
    tune_process()
    main()


if __name__ == "__main__":
    start()
