"""How the code runs: compiling, threads, memory, folders, and the wrapper of every command."""
