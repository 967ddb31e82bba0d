from symq.cli import main

main(prog_name="symq")
