"""The checks that warn of a wrong answer: of the start, of the scheme and the step, and of the run as it goes."""
