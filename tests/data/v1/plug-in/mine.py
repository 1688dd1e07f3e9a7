import geebench


class Half(geebench.Solver):
    name = "half"

    def allocate(self, problem):
        print(f"{problem.users:>{3}}", end="")
        return 0 * problem.alpha + problem.p_max[:, None] / (2 * problem.subcarriers)
