def linear(x):
    return x @ [1, 2, 1]
