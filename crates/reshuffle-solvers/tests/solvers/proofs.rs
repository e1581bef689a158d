//! On random problems, what a run reports is true, and `auto` finishes.

use reshuffle_solvers::{Error, Loss, Order, Solution, Status};

use crate::case::{Case, KINKED_LOSSES, Random, SMOOTH_LOSSES, STORAGES, point};
use crate::{check_all, solver};

/// How far two evaluations of one objective may differ, over its value.
const ROUNDING: f64 = 2e-12;

pub(crate) const METHODS: [&str; 23] = [
    "auto",
    "auto",
    "sgd",
    "sgd:batch=7,average=suffix",
    "drr",
    "online",
    "online:radius=3",
    "sag",
    "saga",
    "saga:table=after",
    "svrg",
    "svrg:anchor=average,length=50",
    "avrg",
    "scsg",
    "scsg:accuracy=0.01,length=geometric,inner=all",
    "sdca",
    "sdca:visits=curvature",
    "sdca:narrow=true",
    "sdca:accelerate=true",
    "finito",
    "newton",
    "newton:columns=2",
    "coordinate",
];

/// The first `count` seeds, or for a longer search those that `RESHUFFLE_SEEDS=FROM..TO` names.
pub(crate) fn seeds(count: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("RESHUFFLE_SEEDS") else { return 0..count };
    let (from, to) = range.split_once("..").expect("RESHUFFLE_SEEDS is FROM..TO");
    from.parse().unwrap()..to.parse().unwrap()
}

/// A penalised problem. The larger ones have more rows than the proof may move the duals of.
pub(crate) fn draw(losses: &[Loss], seed: u64) -> (Case, Random) {
    let mut random = Random::new(!seed);
    let shapes = [(8, 12), (25, 3), (40, 1), (60, 9), (60, 9), (150, 5), (150, 5), (700, 3)];
    let (loss, shape) = (random.pick(losses), random.pick(&shapes));
    let mut case = Case::new(loss, shape, random.pick(&[0.2, 0.6, 1.0]), seed);
    let (l2, l1) = (random.power_of_ten(-6.0, 0.0), random.power_of_ten(-4.0, -0.5));
    (case.l2, case.l1) = random.pick(&[(l2, 0.0), (l2, 0.0), (0.0, l1), (l2, l1)]);
    (case.positive, case.intercept) = (random.chance(0.2), random.chance(0.7));
    case.storage = random.pick(&STORAGES);
    if random.chance(0.4) {
        case = case.weighted(random.pick(&[0.5, 3.0]), &mut random);
    }
    if random.chance(0.3) {
        case = case.offset(&mut random);
    }
    let (decades, shifted) = (random.pick(&[0.0, 0.0, 1.0, 3.0]), random.chance(0.3));
    for column in 0..case.columns {
        let scale = random.power_of_ten(-decades, decades);
        let shift = f64::from(shifted && random.chance(0.5)) * random.power_of_ten(-1.0, 2.0);
        case.set_column(column, |_, x| scale * (x + shift));
    }
    (case, random)
}

/// Whether all that a solution says is true, given an objective that can be reached.
pub(crate) fn audit(
    case: &Case,
    solution: &Solution,
    least: f64,
    tolerance: f64,
) -> Result<(), String> {
    let objective = case.objective(&point(solution));
    let error = (objective - least) / objective - ROUNDING;
    let penalised = case.l1 + case.l2 > 0.0
        && case.factors.as_ref().is_none_or(|factors| factors.iter().any(|&f| f > 0.0));
    let converged = solution.status == Status::Converged;
    let complaint = match solution.gap {
        _ if !point(solution).iter().all(|x| x.is_finite()) => "the model is not finite",
        _ if objective == f64::INFINITY => "a weight is out of its bounds",
        _ if !case.intercept && solution.coefficients.intercepts().iter().any(|&b| b != 0.0) => {
            "there is an intercept"
        }
        _ if solution
            .objective
            .is_some_and(|told| (told - objective).abs() > 1e-10 * objective) =>
        {
            "the objective is not that of the model"
        }
        Some(_) if !penalised => "there is a gap without a penalty",
        Some(gap) if gap < error || gap.is_nan() => "the gap is below the error",
        Some(gap) if converged && gap > tolerance => "it converged above the tolerance",
        None if converged && penalised => "it converged without a gap",
        _ if converged && error > tolerance => "it converged falsely",
        _ => return Ok(()),
    };
    Err(format!("{complaint}: {}", describe(case, solution, least)))
}

/// [`audit`], of a run that must have converged.
pub(crate) fn finished(
    case: &Case,
    solution: &Solution,
    least: f64,
    tolerance: f64,
) -> Result<(), String> {
    audit(case, solution, least, tolerance)?;
    match solution.status {
        Status::Converged => Ok(()),
        _ => Err(format!("it missed {tolerance:e}: {}", describe(case, solution, least))),
    }
}

fn describe(case: &Case, solution: &Solution, least: f64) -> String {
    let Solution { strategy, status, passes, gap, .. } = solution;
    let objective = case.objective(&point(solution));
    let (error, gap) = ((objective - least) / objective, gap.unwrap_or(f64::NAN));
    format!(
        "{case}; {strategy}: {status} after {passes:.3} passes, F {objective:.2e}, error {error:.2e}, gap {gap:.2e}"
    )
}

#[test]
fn the_gap_bounds_the_error_and_the_budget_holds_wherever_a_run_is_cut() {
    let losses = [&SMOOTH_LOSSES[..], &KINKED_LOSSES].concat();
    let orders = [Order::Reshuffle, Order::ShuffleOnce, Order::Cyclic, Order::Replacement];
    let methods = [&METHODS[..], &["shrinking", "interior"]].concat();
    check_all(seeds(200), |seed| {
        let (case, mut random) = draw(&losses, seed);
        let least = case.objective(&case.optimum());
        (0..12).try_for_each(|_| {
            let (method, budget) = (random.pick(&methods), random.power_of_ten(-1.0, 2.2));
            let tolerance = random.pick(&[0.0, 1e-2, 1e-4, 1e-7, 1e-10]);
            let mut solver = solver(method).max_passes(budget).tolerance(tolerance).seed(seed);
            if random.chance(0.2) {
                solver = solver.order(random.pick(&orders));
            }
            match case.solve(&solver) {
                Err(Error::Unsupported(_)) => Ok(()),
                Err(error) => Err(format!("{error}: {case}")),
                Ok(solution) if solution.passes > budget + 1e-6 => {
                    Err(format!("it overspent: {}", describe(&case, &solution, least)))
                }
                Ok(solution) => audit(&case, &solution, least, tolerance),
            }
            .map_err(|complaint| format!("seed {seed}, {method} for {budget:.3}: {complaint}"))
        })
    });
}

#[test]
fn auto_converges_at_loose_and_tight_tolerances() {
    check_all(seeds(250), |seed| {
        let (case, _) = draw(&SMOOTH_LOSSES, seed);
        let least = case.objective(&case.optimum());
        [1e-6, 1e-10].into_iter().try_for_each(|tolerance| {
            let solution = case.solve(&solver("auto").tolerance(tolerance).seed(seed));
            let solution = solution.map_err(|error| format!("seed {seed}: {error}: {case}"))?;
            finished(&case, &solution, least, tolerance)
                .map_err(|why| format!("seed {seed}: {why}"))?;
            // A weak reference would let any gap pass.
            match least <= case.objective(&point(&solution)) * (1.0 + 1e-10) {
                true => Ok(()),
                false => Err(format!("seed {seed}: the reference is short of the optimum: {case}")),
            }
        })
    });
}

#[test]
fn without_a_penalty_converged_is_true_in_any_units() {
    check_all(seeds(150), |seed| {
        let (mut case, mut random) = draw(&SMOOTH_LOSSES, seed);
        (case.l2, case.l1) = (0.0, 0.0);
        if case.rows.len() < 150 {
            return Ok(());
        }
        let least = case.objective(&case.optimum());
        let tolerance = random.pick(&[1e-3, 1e-6, 1e-10]);
        let run = |method, budget| {
            let solution = case.solve(&solver(method).tolerance(tolerance).max_passes(budget));
            match solution.map_err(|error| format!("{error}: {case}"))? {
                solution if solution.passes > budget + 1e-6 => Err(format!("it overspent: {case}")),
                solution if budget == 2000.0 => finished(&case, &solution, least, tolerance),
                solution => audit(&case, &solution, least, tolerance),
            }
            .map_err(|why| format!("seed {seed}: {why}"))
        };
        run("auto", 2000.0)?;
        run("auto", random.between(1.0, 30.0))?;
        run(random.pick(&["saga", "svrg", "coordinate"]), random.between(10.0, 150.0))
    });
}

#[test]
fn every_variance_reduced_method_reaches_the_optimum_with_its_default_step() {
    let methods = [
        "sag",
        "saga",
        "saga:table=after",
        "svrg",
        "svrg:anchor=average",
        "svrg:anchor=random",
        "avrg",
        "scsg",
        "scsg:batch=1",
        "scsg:batch=1,length=geometric,inner=all",
        "sdca",
        "sdca:visits=curvature",
        "sdca:accelerate=true",
        "finito",
        "newton",
        "coordinate",
    ];
    for (at, loss) in SMOOTH_LOSSES.into_iter().enumerate() {
        for l1 in [0.0, 0.01] {
            let storage = STORAGES[(at + usize::from(l1 > 0.0)) % 4];
            let case = Case { l1, l2: 0.02, storage, ..Case::new(loss, (80, 6), 0.6, 1) };
            let case = case.weighted(0.5, &mut Random::new(2)).offset(&mut Random::new(3));
            let least = case.objective(&case.optimum());
            let defined = |method: &&str| l1 == 0.0 || !method.contains("accelerate");
            check_all(methods.into_iter().filter(defined), |method| {
                finished(&case, &case.solve(&solver(method).tolerance(1e-9)).unwrap(), least, 1e-9)
            });
        }
    }
}
