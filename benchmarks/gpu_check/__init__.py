"""`make gpu-check`: all that can be learnt from a real GPU in ten minutes.

It runs from a bare checkout, so it may import only NumPy, Numba, CuPy and the solvers.

    command.py      the options, and the exit status
    stages.py       what is done in which order, and with what share of the time
    worker.py       the process that uses the GPU, which may crash or hang without loss
    equality.py     the cases in which a kernel must equal its CPU reference
    sanitizers.py   those cases under NVIDIA's compute-sanitizer
    timing.py       what is timed, and how
    sweep.py        a short `fparun sweep` and its report, where Ray can be imported
    record.py       the result file, and the verdict
    summary.py      what is printed
"""
