from asrlm.cli.main import run

run()
