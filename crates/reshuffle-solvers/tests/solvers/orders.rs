//! Sampling orders, and the pairs of a method and a problem that are not defined.

use reshuffle_solvers::{Error, Loss, Method, Order, Status, Step};

use crate::case::{Case, point};
use crate::listings::Paper;
use crate::solver;

fn cycles(order: Order, rows: usize, count: usize, seed: u64) -> Vec<Vec<usize>> {
    let all: Vec<usize> = order.rows(rows as u32, seed).take(count * rows).collect();
    all.chunks(rows).map(<[usize]>::to_vec).collect()
}

/// A release of `rand` may change its shuffle, and with it every user's seeded model.
#[test]
fn seeded_orders_never_change() {
    assert_eq!(
        [
            cycles(Order::Reshuffle, 8, 2, 0),
            cycles(Order::Reshuffle, 8, 2, 7),
            cycles(Order::Replacement, 8, 2, 0)
        ],
        [
            [[3, 0, 5, 4, 6, 1, 2, 7], [7, 3, 0, 4, 6, 5, 1, 2]],
            [[4, 5, 3, 6, 0, 7, 2, 1], [6, 7, 0, 3, 4, 1, 2, 5]],
            [[2, 3, 2, 0, 3, 0, 6, 6], [2, 0, 2, 0, 0, 0, 0, 3]]
        ]
    );
}

#[test]
fn orders_without_replacement_visit_each_row_once_a_cycle() {
    let stored: Vec<usize> = (0..101).collect();
    for (order, repeats) in
        [(Order::Reshuffle, false), (Order::ShuffleOnce, true), (Order::Cyclic, true)]
    {
        let cycles = cycles(order, 101, 3, 1);
        assert_eq!(cycles[0] == cycles[1] && cycles[1] == cycles[2], repeats, "{order}");
        for mut cycle in cycles {
            assert_eq!(cycle == stored, order == Order::Cyclic);
            cycle.sort_unstable();
            assert_eq!(cycle, stored, "{order}");
        }
        assert_eq!(order.rows(0, 0).next(), None);
    }
}

#[test]
fn every_outcome_of_a_random_order_is_equally_likely() {
    for (order, outcomes) in [(Order::Reshuffle, 6), (Order::Replacement, 27)] {
        let mut counts = std::collections::BTreeMap::new();
        for cycle in cycles(order, 3, 1000 * outcomes, 2) {
            *counts.entry(cycle).or_insert(0) += 1;
        }
        assert_eq!(counts.len(), outcomes);
        assert!(counts.values().all(|count| (880..1120).contains(count)), "{order}: {counts:?}");
    }
}

#[test]
fn a_pair_that_is_not_defined_is_refused_by_name() {
    let case = Case::new(Loss::Logistic, (30, 3), 1.0, 0);
    let lasso = Case { l2: 0.0, l1: 0.01, ..case.clone() };
    let hinge = Case { loss: Loss::Hinge, ..case.clone() };
    let ordered = |method, order| (method, case.solve(&solver(method).order(order)).err());
    let stepped =
        |method, case: &Case, step| (method, case.solve(&solver(method).step(step)).err());
    let plain = |method, case| stepped(method, case, Step::Derived);
    let sum = Paper::new(case.clone(), true);
    let own = |method| (method, solver(method).minimize(&sum, &case.zeros()).err());
    let mut refusals = vec![
        (ordered("avrg", Order::Replacement), "replacement"),
        (ordered("drr", Order::Cyclic), "cyclic"),
        (ordered("newton", Order::Replacement), "replacement"),
        (ordered("coordinate", Order::Cyclic), "cyclic"),
        (ordered("sdca:visits=curvature", Order::Cyclic), "cyclic"),
        (stepped("sdca", &case, Step::Fixed(0.1)), "step"),
        (stepped("newton", &case, Step::Fixed(0.1)), "step"),
        (stepped("saga", &lasso, Step::Theory), "l2"),
        (stepped("online", &case, Step::Theory), "radius"),
        (plain("sdca", &lasso), "l2"),
        (plain("finito", &lasso), "l2"),
        (plain("drr", &lasso), "l1"),
        (plain("scsg:accuracy=0.1,rule=distance", &lasso), "l2"),
        (plain("scsg:accuracy=0.1,batch=5", &case), "not both"),
    ];
    refusals.extend(["sdca", "newton", "coordinate"].map(|method| (own(method), "linear model")));
    let smooth = ["drr", "sag", "saga", "svrg", "avrg", "scsg", "finito", "newton", "coordinate"];
    refusals.extend(smooth.map(|method| (plain(method, &hinge), "kink")));
    refusals.extend(
        ["shrinking", "interior"].map(|method| (plain(method, &case), "lines and parabolas")),
    );
    for ((method, error), cause) in refusals {
        let name = method.parse::<Method>().unwrap().name();
        let named = |text: &str| text.starts_with(name) && text.contains(cause);
        assert!(
            matches!(&error, Some(Error::Unsupported(text)) if named(text)),
            "{method}: {error:?}"
        );
    }
    assert!(matches!(lasso.solve(&solver("sgd:radius=1")), Err(Error::Unsupported(_))));
}

#[test]
fn an_option_out_of_range_is_an_error_that_names_it() {
    let case = Case::new(Loss::Logistic, (30, 3), 1.0, 0);
    for (solver, name) in [
        (solver("sgd:decay=2"), "decay"),
        (solver("sgd:suffix=0"), "suffix"),
        (solver("sgd:batch=0"), "batch"),
        (solver("sgd:cycles=0"), "cycles"),
        (solver("drr:cycles=0"), "cycles"),
        (solver("sgd:radius=NaN"), "radius"),
        (solver("online:radius=-1"), "radius"),
        (solver("svrg:length=0"), "length"),
        (solver("scsg:batch=-3"), "batch"),
        (solver("scsg:accuracy=0"), "accuracy"),
        (solver("saga").step(Step::Fixed(f64::NAN)), "step"),
        (solver("auto").tolerance(-1.0), "tolerance"),
        (solver("auto").max_passes(0.0), "passes"),
    ] {
        let error = case.solve(&solver).err();
        assert!(
            matches!(&error, Some(Error::Invalid(text)) if text.contains(name)),
            "{name}: {error:?}"
        );
    }
}

#[test]
fn derived_steps_reach_the_optimum_in_a_fixed_order_and_in_blocks() {
    let case = Case::new(Loss::Logistic, (1000, 60), 0.1, 1);
    let least = case.objective(&case.optimum());
    for (method, order) in [
        ("auto", Order::ShuffleOnce),
        ("auto", Order::Cyclic),
        ("saga", Order::ShuffleOnce),
        ("saga", Order::Cyclic),
        ("sdca:visits=curvature,blocks=true", Order::Reshuffle),
    ] {
        let solution = case.solve(&solver(method).order(order)).unwrap();
        assert_eq!(solution.status, Status::Converged, "{method}, {order}");
        assert!(case.objective(&point(&solution)) <= least * (1.0 + 1e-6), "{method}, {order}");
    }
}
