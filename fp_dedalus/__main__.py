from fp_dedalus.cli.main import main

main()
