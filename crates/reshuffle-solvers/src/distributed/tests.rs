use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use super::{Coordinator, Next, Reply, answer};
use crate::base::random::Random;
use crate::{Error, Loss, Matrix, Note, Order, Penalty, Problem, Solution, Solver, Status};

const ROWS: usize = 600;
/// Where unequal shards start and end.
const CUTS: [usize; 6] = [0, 1, 130, 170, 420, ROWS];

/// Rows sorted by target, with weights.
struct Data {
    values: Vec<f64>,
    columns: usize,
    targets: Vec<f64>,
    weights: Vec<f64>,
    loss: Loss,
}

impl Data {
    fn new(loss: Loss, columns: usize) -> Self {
        let mut random = Random::seed_from_u64(1);
        let mut draw = || {
            let row: Vec<f64> = (0..columns).map(|_| random.random_range(-0.5..1.0)).collect();
            let score = 2.0 * row[0] - row[1] + random.random_range(-1.0..1.0);
            let target = match loss {
                Loss::Logistic | Loss::SquaredHinge => (score - 0.5).signum(),
                Loss::Squared | Loss::Huber { .. } => score + 10.0,
                _ => score.clamp(0.0, 2.0).round(),
            };
            (target, row, f64::from(random.random_range(1..5)) * (1.0 + target.abs()))
        };
        let mut rows: Vec<_> = (0..ROWS).map(|_| draw()).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let values = rows.iter().flat_map(|row| row.1.clone()).collect();
        let (targets, weights) = rows.iter().map(|row| (row.0, row.2)).unzip();
        Self { values, columns, targets, weights, loss }
    }

    fn shard(&self, from: usize, to: usize) -> Problem<'_> {
        let values = &self.values[from * self.columns..to * self.columns];
        let matrix = Matrix::dense(values, to - from, self.columns).unwrap();
        let problem = Problem::new(matrix, &self.targets[from..to], self.loss).unwrap();
        problem.weights(&self.weights[from..to]).unwrap()
    }

    fn fit(&self, cuts: &[usize], solver: &Solver, intercept: bool, penalty: Penalty) -> Solution {
        let shards: Vec<_> = cuts.windows(2).map(|cut| self.shard(cut[0], cut[1])).collect();
        let mut coordinator =
            Coordinator::new(solver, self.loss, self.columns, intercept, penalty).unwrap();
        let mut request = coordinator.start(None).unwrap();
        loop {
            let mut reply = Reply::default();
            for shard in request.relay().unwrap_or_default() {
                reply = answer(&request, shard, &shards[shard], Some(&reply)).unwrap();
            }
            for (shard, rows) in shards.iter().enumerate().filter(|_| request.relay().is_none()) {
                reply.merge(&answer(&request, shard, rows, None).unwrap());
            }
            match coordinator.advance(reply).unwrap() {
                Next::Ask(next) => request = next,
                Next::Done(solution) => return solution,
            }
        }
    }

    /// `F*`, from one machine.
    fn optimum(&self, intercept: bool, penalty: Penalty) -> f64 {
        let whole = self.shard(0, ROWS).intercept(intercept).penalty(penalty);
        Solver::new().tolerance(1e-12).solve(&whole).unwrap().objective.unwrap()
    }
}

fn solver(method: &str) -> Solver {
    Solver::new().method(method.parse().unwrap()).threads(1)
}

fn penalty(l2: f64, l1: f64) -> Penalty {
    Penalty::new(l2, l1).unwrap()
}

#[test]
fn sorted_shards_reach_the_optimum_and_no_gap_understates_the_error() {
    let losses = [
        Loss::Logistic,
        Loss::Softmax { classes: 3 },
        Loss::ReferenceSoftmax { classes: 3 },
        Loss::Squared,
        Loss::Huber { delta: 0.3 },
        Loss::SquaredHinge,
        Loss::Poisson,
    ];
    let penalties = [penalty(1e-3, 0.0), penalty(0.0, 3e-3), penalty(1e-3, 1e-3).positive(true)];
    for data in losses.map(|loss| Data::new(loss, 6)) {
        for (penalty, intercept) in penalties.into_iter().flat_map(|p| [(p, true), (p, false)]) {
            let optimum = data.optimum(intercept, penalty);
            let runs = [(1e-8, 2000.0), (1e-2, 2000.0), (1e-8, 9.0)];
            for (method, (tolerance, passes)) in
                runs.iter().flat_map(|r| [("auto", r), ("svrg", r)])
            {
                let solver = solver(method).tolerance(*tolerance).max_passes(*passes);
                let found = data.fit(&CUTS, &solver, intercept, penalty);
                let case = format!("{:?} {penalty:?} {intercept} {method} {tolerance}", data.loss);
                let (error, gap) = (1.0 - optimum / found.objective.unwrap(), found.gap.unwrap());
                assert!((-1e-11..=gap + 1e-13).contains(&error), "{case}: {error} > {gap}");
                assert_eq!(found.status == Status::Converged, gap <= *tolerance, "{case}");
                assert!(*passes < 10.0 || gap <= *tolerance, "{case}: {gap} {}", found.status);
            }
        }
    }
}

#[test]
fn more_weights_than_a_hessian_holds_reach_the_optimum() {
    for (loss, columns) in [(Loss::Logistic, 1100), (Loss::Softmax { classes: 3 }, 400)] {
        let data = Data::new(loss, columns);
        for penalty in [penalty(0.1, 0.0), penalty(0.0, 0.02), penalty(0.1, 1e-5)] {
            let found = data.fit(&[0, 200, ROWS], &solver("auto"), true, penalty);
            assert_eq!(found.status, Status::Converged, "{loss:?} {penalty:?}");
            let error = 1.0 - data.optimum(true, penalty) / found.objective.unwrap();
            assert!(error <= found.gap.unwrap() + 1e-13);
        }
    }
}

#[test]
fn a_column_far_from_zero_costs_few_rounds() {
    let (mut data, penalty) = (Data::new(Loss::Logistic, 6), penalty(1e-3, 0.0));
    let optimum = data.optimum(true, penalty);
    data.values.iter_mut().step_by(6).for_each(|value| *value += 1e7);
    let found = data.fit(&CUTS, &solver("auto"), true, penalty);
    assert!(found.status == Status::Converged && found.epochs <= 15, "{}", found.epochs);
    assert!((found.objective.unwrap() / optimum - 1.0).abs() < 1e-6);
}

#[test]
fn svrg_hands_over_to_newton_only_on_columns_of_unequal_size() {
    for penalty in [penalty(1e-3, 0.0), penalty(0.0, 3e-3)] {
        for (growth, strategy) in [(1f64, "svrg, then accelerated"), (1.6, "svrg, then newton")] {
            let mut data = Data::new(Loss::Logistic, 20);
            let sizes = (0..20).map(|column| growth.powi(column)).cycle();
            data.values.iter_mut().zip(sizes).for_each(|(value, size)| *value *= size);
            let found = data.fit(&CUTS, &solver("svrg"), true, penalty);
            assert_eq!((found.status, &*found.strategy), (Status::Converged, strategy));
            let error = 1.0 - data.optimum(true, penalty) / found.objective.unwrap();
            assert!(error <= found.gap.unwrap() + 1e-13 && found.epochs < 100, "{}", found.epochs);
        }
    }
}

#[test]
fn svrg_falls_back_whatever_the_shards_and_the_length_of_a_batch() {
    let (mut unscaled, mut far) = (Data::new(Loss::Squared, 3), Data::new(Loss::Squared, 3));
    let penalty = penalty(1e-3, 0.0);
    // The intercept absorbs a shift of the columns and of the targets.
    let far_optimum = far.optimum(true, penalty);
    far.values.iter_mut().for_each(|value| *value += 1e7);
    far.targets.iter_mut().for_each(|target| *target += 1e9);
    unscaled.values.iter_mut().skip(2).step_by(3).for_each(|value| *value *= 1e3);
    for (data, optimum) in [(&unscaled, unscaled.optimum(true, penalty)), (&far, far_optimum)] {
        for cuts in [&[0, ROWS][..], &[0, 300, ROWS], &CUTS] {
            for method in ["svrg", "svrg:length=250"] {
                let found = data.fit(cuts, &solver(method), true, penalty);
                let case = format!("{cuts:?} {method}: {}, {}", found.strategy, found.epochs);
                assert!(found.status == Status::Converged && found.epochs < 150, "{case}");
                assert!((found.objective.unwrap() / optimum - 1.0).abs() < 2e-6, "{case}");
            }
        }
    }
}

#[test]
fn one_shard_has_the_iterates_of_shuffle_once_svrg() {
    let (data, penalty) = (Data::new(Loss::Logistic, 6), penalty(1e-2, 0.0));
    for method in ["svrg", "svrg:length=250,anchor=average", "svrg:length=250,anchor=random"] {
        let solver = solver(method).order(Order::ShuffleOnce).seed(3).tolerance(1e-7).trace(true);
        let alone = solver.solve(&data.shard(0, ROWS).penalty(penalty)).unwrap();
        let sharded = data.fit(&[0, ROWS], &solver, true, penalty);
        // The survey and the first gradient come before the first epoch ends.
        for (round, epoch) in sharded.history[2..7].iter().zip(&alone.history[..5]) {
            assert!(
                (round.objective.unwrap() - epoch.objective.unwrap()).abs() < 1e-13,
                "{method}"
            );
        }
    }
}

#[test]
fn without_a_penalty_there_is_no_gap_and_separable_classes_are_named() {
    let (mut data, none) = (Data::new(Loss::Logistic, 6), Penalty::default());
    let found = data.fit(&CUTS, &solver("auto"), true, none);
    assert_eq!((found.status, found.gap), (Status::Converged, None));
    assert!(1.0 - data.optimum(true, none) / found.objective.unwrap() < 1e-6);
    data.values.iter_mut().step_by(6).zip(&data.targets).for_each(|(value, y)| *value += 2.0 * y);
    let found = data.fit(&CUTS, &solver("auto"), true, none);
    assert_eq!((found.status, found.notes), (Status::Stalled, vec![Note::Separable]));
}

#[test]
fn a_limit_on_memory_binds_and_a_raised_flag_cancels() {
    let data = Data::new(Loss::Squared, 6);
    let new = |solver| Coordinator::new(&solver, data.loss, 6, true, penalty(1.0, 0.0));
    let wide = Coordinator::new(
        &solver("auto").memory(1 << 30),
        data.loss,
        1 << 28,
        true,
        penalty(1.0, 0.0),
    );
    assert!(matches!(wide, Err(Error::Memory(_))));
    let mut coordinator = new(solver("auto").cancel(Arc::new(true.into()))).unwrap();
    let survey = answer(&coordinator.start(None).unwrap(), 0, &data.shard(0, ROWS), None).unwrap();
    assert!(matches!(coordinator.advance(survey), Err(Error::Cancelled)));
}

#[test]
fn a_reply_that_lacks_a_shard_is_refused() {
    let data = Data::new(Loss::Squared, 6);
    let mut coordinator =
        Coordinator::new(&solver("auto"), data.loss, 6, true, penalty(1.0, 0.0)).unwrap();
    let request = coordinator.start(None).unwrap();
    let mut survey = answer(&request, 0, &data.shard(0, 100), None).unwrap();
    survey.merge(&answer(&request, 1, &data.shard(100, ROWS), None).unwrap());
    let Next::Ask(request) = coordinator.advance(survey).unwrap() else { panic!("no request") };
    assert!(coordinator.advance(answer(&request, 0, &data.shard(0, 100), None).unwrap()).is_err());
}
