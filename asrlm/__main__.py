from asrlm.core.cleanup import exit_on_interrupt


def run() -> None:
    exit_on_interrupt()  # before the imports, which take long enough to be interrupted
    from asrlm.cli import main

    main.run()


if __name__ == "__main__":
    run()
