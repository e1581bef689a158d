//! The choice of a plan, from numbers alone.

use reshuffle_kernels::Isa;

use super::choice::{Plan, choose_reading};
use crate::design::layout::Survey;
use crate::design::size::Size;
use crate::methods::algorithm::Reading;
use crate::problem::profile::Profile;
use crate::problem::statistics::Statistics;
use crate::regulariser::features::PerFeature;
use crate::regulariser::whole::Regulariser;
use crate::stepping::settings::Settings;
use crate::{Loss, Order, Penalty};

const GIB: f64 = (1u64 << 30) as f64;

/// Rows of norm 1 with `entries` each, under `l2 = 1/n` or else under l1, with 16 GiB to spare.
fn profile(loss: Loss, (rows, features, entries): (usize, usize, usize), l1: bool) -> Profile {
    let (dense, row_entries) = (entries == features, entries as f64);
    let row_bytes = row_entries * if dense { 8.0 } else { 12.0 };
    let penalty = if l1 { Penalty::new(0.0, 0.01) } else { Penalty::new(1.0 / rows as f64, 0.0) };
    let blocks = row_entries.min(features as f64 / 8.0);
    Profile {
        size: Size {
            rows,
            stored_rows: rows,
            features,
            outputs: loss.outputs(),
            dense,
            by_columns: false,
            row_entries,
            row_bytes,
            table: None,
        },
        statistics: Statistics {
            row: Survey { non_zeros: row_entries, blocks, squared_norm: 1.0 },
            curvature: 0.25,
            largest_target: 1.0,
        },
        properties: loss.bind(Isa::current()).properties(),
        outline: Regulariser::new(
            penalty.unwrap(),
            &PerFeature::default(),
            features,
            loss.outputs(),
        )
        .outline,
        has_crossing_groups: false,
        memory: 16.0 * GIB,
        spare: 16.0 * GIB,
    }
}

fn name(profile: &Profile) -> String {
    let plan = Plan::choose(profile, &Settings::default(), 1).to_string();
    plan.split(':').next().unwrap().into()
}

#[test]
fn each_everyday_job_gets_the_method_that_was_built_for_it() {
    let (tall, wide, text) = ((60_000, 800, 800), (800, 20_000, 20_000), (50_000, 100_000, 150));
    for (loss, shape, l1, wanted) in [
        (Loss::Squared, tall, false, "direct"),
        (Loss::Squared, wide, false, "direct"),
        (Loss::Squared, text, false, "sdca"),
        (Loss::Squared, wide, true, "coordinate"),
        (Loss::Logistic, text, false, "sdca"),
        (Loss::Logistic, (1_000_000, 20, 20), false, "newton"),
        (Loss::Logistic, tall, true, "newton"),
        (Loss::Logistic, text, true, "newton"),
        (Loss::Logistic, wide, true, "coordinate"),
        (Loss::Hinge, text, false, "shrinking"),
        (Loss::Hinge, (1_000_000, 20, 20), false, "interior"),
        (Loss::Absolute, tall, true, "interior"),
    ] {
        assert_eq!(name(&profile(loss, shape, l1)), wanted, "{loss:?} on {shape:?}");
    }
}

#[test]
fn less_memory_gets_a_leaner_method() {
    let classes = profile(Loss::Softmax { classes: 1000 }, (300_000, 2000, 10), false);
    assert_eq!(name(&Profile { memory: GIB, spare: 0.7 * GIB, ..classes }), "svrg");
    let square = profile(Loss::Squared, (20_000, 5000, 5000), false);
    assert_eq!(name(&Profile { memory: 0.5 * GIB, spare: 0.4 * GIB, ..square }), "newton");
}

#[test]
fn columns_are_copied_only_where_that_pays_and_fits() {
    let by_columns =
        |profile: Profile| Profile { size: Size { by_columns: true, ..profile.size }, ..profile };
    let reading = |profile: Profile| choose_reading(&by_columns(profile), &Settings::default(), 1);
    let logistic = profile(Loss::Logistic, (60_000, 800, 800), false);
    assert_eq!(reading(logistic), Reading::ByRows);
    assert_eq!(reading(Profile { spare: 0.2 * GIB, ..logistic }), Reading::AsStored);
    assert_eq!(reading(profile(Loss::Squared, (60_000, 800, 800), false)), Reading::Moments);
    assert_eq!(reading(profile(Loss::Squared, (500, 100_000, 100_000), true)), Reading::ByColumns);
}

#[test]
fn a_plan_prints_as_the_method_that_runs_the_same() {
    let text = profile(Loss::Logistic, (50_000, 100_000, 150), false);
    let Plan::Sdca { options, .. } = Plan::choose(&text, &Settings::default(), 1) else {
        panic!("not sdca")
    };
    assert_eq!(options.to_string().parse::<crate::Method>().unwrap().options(), Ok(options));
    let cyclic = Settings { order: Some(Order::Cyclic), ..Settings::default() };
    assert_eq!(Plan::choose(&text, &cyclic, 1), Plan::Svrg);
}

#[test]
fn a_budget_below_a_softmax_hessian_goes_to_another_method() {
    let classes = profile(Loss::Softmax { classes: 10 }, (100_000, 60, 60), true);
    let within =
        |max_passes| Plan::choose(&classes, &Settings { max_passes, ..Settings::default() }, 1);
    assert_eq!([within(10.0), within(100.0)], [Plan::Saga, Plan::Newton]);
}
