//! The gamma, Tweedie, binomial and negative binomial losses, against their definitions.

use reshuffle_solvers::{Error, Loss, Note, Status};

use crate::case::{Case, DEVIANCES};
use crate::proofs::{METHODS, audit, draw, finished, seeds};
use crate::tailored::{tailor, tame};
use crate::{check_all, solver};

#[test]
fn every_method_keeps_to_its_gap_and_auto_converges_under_every_penalty() {
    check_all(seeds(200), |seed| {
        let (mut case, mut random) = draw(&DEVIANCES, seed);
        if seed % 3 == 0 {
            tame(&mut case);
            case = tailor(case, &mut random);
        } else if seed % 3 == 1 && case.rows.len() >= 150 {
            (case.l2, case.l1) = (0.0, 0.0);
        }
        let least = case.objective(&case.optimum());
        let solution = case.solve(&solver("auto").tolerance(1e-9).seed(seed));
        let solution = solution.map_err(|error| format!("seed {seed}: {error}: {case}"))?;
        finished(&case, &solution, least, 1e-9).map_err(|why| format!("seed {seed}: {why}"))?;
        (0..8).try_for_each(|_| {
            let (method, budget) = (random.pick(&METHODS), random.power_of_ten(0.0, 2.2));
            let tolerance = random.pick(&[0.0, 1e-2, 1e-4, 1e-7]);
            match case.solve(&solver(method).max_passes(budget).tolerance(tolerance).seed(seed)) {
                Err(Error::Unsupported(_)) => Ok(()),
                // Under a very weak penalty, a dual step can throw other rows far up an exponential.
                Err(error)
                    if method.starts_with("sdca")
                        && case.l2 < 1e-5
                        && error.to_string().contains("not finite") =>
                {
                    Ok(())
                }
                Err(error) => Err(format!("{error}: {case}")),
                Ok(solution) => audit(&case, &solution, least, tolerance),
            }
            .map_err(|complaint| format!("seed {seed}, {method} for {budget:.3}: {complaint}"))
        })
    });
}

#[test]
fn dual_and_stochastic_methods_reach_the_optimum() {
    check_all(DEVIANCES, |loss| {
        let case = Case { l2: 0.02, ..Case::new(loss, (200, 5), 0.8, 3) };
        let least = case.objective(&case.optimum());
        ["sdca", "saga", "svrg", "finito", "coordinate"].into_iter().try_for_each(|method| {
            finished(&case, &case.solve(&solver(method).tolerance(1e-9)).unwrap(), least, 1e-9)
        })
    });
}

#[test]
fn shares_are_only_separable_if_they_are_all_0_or_1() {
    let mut case = Case { l2: 0.0, ..Case::new(Loss::Binomial, (40, 1), 1.0, 1) };
    case.targets.fill(0.3);
    let even = case.solve(&solver("auto")).unwrap();
    assert_eq!((even.status, &even.notes[..]), (Status::Converged, &[][..]));
    assert!((even.coefficients.intercepts()[0] - (0.3f64 / 0.7).ln()).abs() < 1e-9);
    case.targets = case.rows.iter().map(|row| f64::from(row[0].1 > 0.0)).collect();
    assert_eq!(case.solve(&solver("auto")).unwrap().notes, [Note::Separable]);
}
