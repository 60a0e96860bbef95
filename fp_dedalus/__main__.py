from fp_dedalus.cli.main import start

start()
