//! The variance-reduced methods as a user gets them: default steps, and a proof to stop them.

use reshuffle::{Order, Problem, Solution, Solver, SolverError, Status};

use crate::common::Result;
use crate::report::{cells, table};
use crate::sets::Sets;

const METHODS: [&str; 8] =
    ["sdca", "finito", "saga", "saga:table=after", "sag", "svrg", "avrg", "scsg:batch=1"];
const ORDERS: [Order; 4] =
    [Order::Reshuffle, Order::Replacement, Order::ShuffleOnce, Order::Cyclic];
const MOST_PASSES: f64 = 200.0;

fn solver(method: &str) -> Result<Solver> {
    Ok(Solver::new().method(method.parse()?).tolerance(1e-10).threads(1))
}

/// SAGA's runs under reshuffling and with replacement.
fn saga_both_ways(problem: &Problem<'_>) -> Result<[Solution; 2]> {
    let saga = solver("saga")?;
    Ok([saga.clone().order(ORDERS[0]).solve(problem)?, saga.order(ORDERS[1]).solve(problem)?])
}

fn passes(method: &str, order: Order, problem: &Problem<'_>) -> Result<String> {
    match solver(method)?.order(order).max_passes(MOST_PASSES).solve(problem) {
        Ok(run) if run.status == Status::Converged => Ok(format!("{:.0}", run.passes)),
        Ok(run) => Ok(format!("gap {:.0e}", run.gap.unwrap_or(f64::NAN))),
        Err(SolverError::Unsupported(_)) => Ok("refused".into()),
        Err(error) => Err(error.into()),
    }
}

pub(crate) fn orders(sets: &Sets) -> Result {
    for name in ["mnist01-unit", "a9a"] {
        let set = sets.load(name)?;
        let (problem, mut rows) = (set.logistic()?, Vec::new());
        for method in METHODS {
            let row = ORDERS.iter().map(|&order| passes(method, order, &problem));
            rows.push(format!("`{method}` | {}", cells(row.collect::<Result<Vec<_>>>()?)));
        }
        println!("Passes to a proved gap of 1e-10, or the gap after {MOST_PASSES}:\n");
        table(&format!("{name} | {}", cells(ORDERS)), rows);
    }
    Ok(())
}

pub(crate) fn saga(sets: &Sets) -> Result {
    let mut rows = Vec::new();
    for name in ["mnist01-unit", "covtype-unit", "cifar-unit"] {
        let runs = saga_both_ways(&sets.load(name)?.logistic()?)?;
        rows.push(format!("{name} | {}", cells(runs.map(|run| run.epochs))));
    }
    println!("SAGA's epochs to a proved gap of 1e-10:\n");
    table("Set | reshuffle | replacement", rows);
    Ok(())
}

#[cfg(test)]
mod tests {
    use reshuffle::Loss;

    use super::*;
    use crate::sets::Set;

    #[test]
    #[ignore = "needs RESHUFFLE_SHARED"]
    fn every_method_reaches_the_optimum_with_its_default_step() -> Result {
        // From scikit-learn's Newton solver.
        for (name, least) in [("a9a", 0.323379582465), ("mnist01-unit", 0.01937663945578)] {
            let set = Sets::from_environment().load(name)?;
            for method in METHODS {
                let run = solver(method)?.solve(&set.logistic()?)?;
                assert_eq!(run.status, Status::Converged, "{method} on {name}");
                let error = run.objective.map(|objective| (objective / least - 1.0).abs());
                assert!(matches!(error, Some(..1e-9)), "{method} on {name}: {error:?}");
            }
        }
        Ok(())
    }

    #[test]
    #[ignore = "needs RESHUFFLE_SHARED"]
    fn saga_with_its_default_step_takes_fewer_epochs_under_reshuffling() -> Result {
        for name in ["mnist01-unit", "covtype-unit", "cifar-unit"] {
            let runs = saga_both_ways(&Sets::from_environment().load(name)?.logistic()?)?;
            assert!(runs.iter().all(|run| run.status == Status::Converged), "{name}");
            let [reshuffled, replaced] = runs.map(|run| run.epochs);
            assert!(reshuffled < replaced, "{name}: {reshuffled} against {replaced}");
        }
        Ok(())
    }

    /// Bytes that one more row adds to the peak of a run.
    fn bytes_a_row(method: &str) -> Result<f64> {
        let peak = |rows: usize| -> Result<f64> {
            let set = Set::dense(vec![0.5; 2 * rows], 2, vec![1.0; rows]);
            let (problem, solver) = (set.problem(Loss::Squared, 0.1)?, solver(method)?);
            let solve = || drop(solver.max_passes(8.0).solve(&problem).unwrap());
            Ok(allocation_counter::measure(solve).bytes_max as f64)
        };
        Ok((peak(200_000)? - peak(100_000)?) / 100_000.0)
    }

    #[test]
    fn avrg_keeps_nothing_for_a_row_but_its_place_in_the_permutation() -> Result {
        let (avrg, saga) = (bytes_a_row("avrg")?, bytes_a_row("saga")?);
        assert!(avrg < 4.5, "{avrg} bytes a row");
        assert!(saga > avrg + 7.5, "the count misses SAGA's table: {saga} bytes a row");
        Ok(())
    }
}
