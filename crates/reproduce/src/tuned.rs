//! Ying, Yuan and Sayed's Figure 2: logistic regression on unit rows, each method at its best step.

use reshuffle::{Order, Problem, Solver};

use crate::common::Result;
use crate::measure::{Curve, dot, in_parallel, listing, squared_distance, stop_if, watch};
use crate::report::{cells, draw, linear, log, panel, table};
use crate::sets::{Set, Sets};

const SETS: [&str; 4] = ["mnist01-unit", "covtype-unit", "cifar-unit", "imdb-tfidf"];
const METHODS: [(&str, &str, Order); 5] = [
    ("SAGA, replacement", "saga", Order::Replacement),
    ("SAGA, reshuffled", "saga", Order::Reshuffle),
    ("SVRG, reshuffled", "svrg", Order::Reshuffle),
    ("AVRG", "avrg", Order::Reshuffle),
    ("SAG, replacement", "sag", Order::Replacement),
];
/// Steps times `L`. Each run is cut off at the best count so far, so the likely best come first.
const GRID: [f64; 5] = [0.2, 0.1, 0.33, 0.05, 0.025];
/// For `‖w − w*‖²/‖w*‖²`.
const TARGET: f64 = 1e-10;
const MOST_EPOCHS: usize = 40;

struct Race<'a> {
    problem: Problem<'a>,
    smoothness: f64,
    optimum: Vec<f64>,
    least: f64,
}

/// A run that reached the target.
struct Run {
    step: f64,
    /// The relative squared distance against epochs.
    distance: Curve,
}

impl Run {
    fn epochs(&self) -> usize {
        self.distance.0.len() - 1
    }
}

impl<'a> Race<'a> {
    fn new(set: &'a Set) -> Result<Self> {
        let (problem, l2) = (set.logistic()?, 1.0 / set.rows() as f64);
        // A method that is not in the race, run until rounding stops it.
        let solver = Solver::new().method("sdca".parse()?).tolerance(0.0).max_passes(30.0);
        let solution = solver.solve(&problem)?;
        let (Some(least), Some(..1e-12)) = (solution.objective, solution.gap) else {
            return Err(format!("the optimum has a gap of {:?}", solution.gap).into());
        };
        let optimum = solution.coefficients.weights().to_vec();
        Ok(Self { problem, smoothness: 0.25 + l2, optimum, least })
    }

    fn best(&self, method: &str, order: Order) -> Result<Run> {
        let (mut best, scale) = (None, dot(&self.optimum, &self.optimum));
        for step in GRID {
            let limit = best.as_ref().map_or(MOST_EPOCHS, |best: &Run| best.epochs() - 1);
            let solver = listing(method, order, step / self.smoothness)?;
            let mut distance = Curve(vec![(0.0, 1.0)]);
            watch(&solver, &self.problem, |progress, point| {
                let error = squared_distance(point.weights(), &self.optimum) / scale;
                distance.0.push((progress.epoch as f64, error));
                stop_if(error < TARGET || progress.epoch >= limit)
            })?;
            if distance.last() < TARGET {
                best = Some(Run { step, distance });
            }
        }
        best.ok_or_else(|| format!("{method} needs more than {MOST_EPOCHS} epochs").into())
    }

    /// The excess risk of the same run, against gradients over `n`.
    fn risk(&self, method: &str, order: Order, run: &Run) -> Result<Curve> {
        let solver = listing(method, order, run.step / self.smoothness)?.trace(true);
        let mut risk = Curve(vec![(0.0, std::f64::consts::LN_2 - self.least)]);
        watch(&solver, &self.problem, |progress, _| {
            risk.0.extend(progress.objective.map(|risk| (progress.gradients, risk - self.least)));
            stop_if(progress.epoch >= run.epochs())
        })?;
        Ok(risk)
    }
}

pub(crate) fn run(sets: &Sets) -> Result {
    let names = METHODS.map(|method| method.0);
    let rows = in_parallel(SETS, |name| {
        let set = sets.load(name)?;
        let race = Race::new(&set)?;
        let (mut distances, mut risks, mut row) = (Vec::new(), Vec::new(), Vec::new());
        for (_, method, order) in METHODS {
            let best = race.best(method, order)?;
            risks.push(race.risk(method, order, &best)?);
            row.push(format!("{} ({})", best.epochs(), best.step));
            distances.push(best.distance);
        }
        let panels = [
            panel(linear("epochs"), log("relative squared distance"), &distances),
            panel(linear("gradients / n"), log("excess risk"), &risks),
        ];
        draw(&format!("tuned-{name}"), name, &names, &panels)?;
        Ok(format!("{name} | {} | {:.12}", cells(row), race.least))
    })?;
    println!("Epochs to a relative squared distance of {TARGET:e} (and the best step times L):\n");
    table(&format!("Set | {} | F*", cells(names)), rows);
    Ok(())
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn tuned_epochs_are_within_two_of_an_independent_implementation() -> Result {
    // Counted by NumPy transcriptions of the first four methods, with another generator.
    for (name, expected) in [("mnist01-unit", [15, 9, 9, 12]), ("cifar-unit", [21, 12, 8, 14])] {
        let set = Sets::from_environment().load(name)?;
        let (race, mut epochs) = (Race::new(&set)?, Vec::new());
        for ((label, method, order), expected) in METHODS.into_iter().zip(expected) {
            let found = race.best(method, order)?.epochs();
            assert!(found.abs_diff(expected) <= 2, "{name}: {label} took {found} epochs");
            epochs.push(found);
        }
        assert!(epochs[1] < epochs[0], "{name}: reshuffling did not help SAGA: {epochs:?}");
    }
    Ok(())
}
