from pqsurvey.cli.main import main
from pqsurvey.common.tuning import tune_process


def start() -> None:
    tune_process()
    main()


if __name__ == "__main__":
    start()
