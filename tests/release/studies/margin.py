def solve(x):
    return x["R"] - x["S"]
