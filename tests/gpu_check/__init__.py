"""`make gpu-check`: all that can be learnt from a real GPU in a few minutes.

It runs from a bare checkout, so it may import only NumPy, Numba, CuPy and the solvers.

    stages.py       what is done in which order, and with what share of the time
    worker.py       the process that uses the GPU, which may crash or hang without loss
    sanitizers.py   the equality cases under NVIDIA's compute-sanitizer
    timing.py       what is timed, and the aims that follow from the times
    record.py       the result file, and the summary
"""
