"""What is a plan really worth? Price it on a fresh sample, beside the plan for the mean demand."""

import matplotlib.pyplot as plt
import numpy as np

import raylp

ROOT = raylp.Problem(c=[3.0], column_names=["capacity"])
MEAN_DEMAND = 100


def model(demand_of, count):
    def scenario(k):
        return raylp.Block(
            c=[1.0, 20.0],
            A=[[1, 0], [1, 1]],
            shared=[[-1], [0]],
            row_lower=[None, demand_of(k)],
            row_upper=[0, None],
            weight=1 / count,
            column_names=["made", "short"],
            row_names=["limit", "demand"],
        )

    return raylp.Problem.from_blocks(ROOT, scenario, count)


def sample(count, seed):
    return model(lambda k: np.random.default_rng([seed, k]).gamma(4, MEAN_DEMAND / 4), count)


def costs_of(plan, problem):
    """The whole cost of each scenario, with the first stage held at the plan."""
    result = raylp.solve(problem.replace(root=problem.root.replace(lower=plan, upper=plan)))
    return result.root.objective + np.array(
        [result.block(k).objective for k in range(problem.count)]
    )


def interval(values):
    """The mean, with its 95 % confidence interval."""
    return f"{values.mean():.1f} +- {1.96 * values.std(ddof=1) / np.sqrt(len(values)):.1f}"


plan = raylp.solve(sample(200, seed=0)).root.x
plan_for_the_mean = raylp.solve(model(lambda k: MEAN_DEMAND, 1)).root.x

fresh = sample(2000, seed=1)
costs, costs_for_the_mean = costs_of(plan, fresh), costs_of(plan_for_the_mean, fresh)
print(f"a capacity of {plan[0]:.1f} costs {interval(costs)}")
print(f"the value of the stochastic solution is {interval(costs_for_the_mean - costs)}")

figure, axes = plt.subplots(layout="constrained")
axes.plot(np.sort(costs), label="planned for 200 scenarios")
axes.plot(np.sort(costs_for_the_mean), label="planned for the mean")
axes.set(xlabel="fresh scenarios, from the cheapest", ylabel="cost")
axes.legend()
figure.savefig("costs.png")
