//! Threads, memory, cancellation and budgets.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use reshuffle_solvers::{Error, Loss, Method, Progress, Solver, Step};

use crate::case::{Case, Random, Storage, point};
use crate::proofs::finished;
use crate::{check_all, solver};

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    let (now, most) = HELD.get();
    HELD.set((now + bytes, most.max(now + bytes)));
}

#[allow(unsafe_code, reason = "an allocator has no safe form")]
// SAFETY: every call goes unchanged to the system's allocator, and counting allocates nothing.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promises are those that this call needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: `pointer` came from `System.alloc` with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

fn peak_bytes(case: &Case, solver: &Solver) -> isize {
    case.with_problem(|problem| {
        HELD.set((0, 0));
        solver.solve(&problem).unwrap();
        HELD.get().1
    })
}

#[test]
fn avrg_keeps_nothing_for_a_row_but_its_place_in_the_permutation() {
    let [few, many] = [20_000, 60_000].map(|rows| Case {
        intercept: false,
        ..Case::new(Loss::Softmax { classes: 4 }, (rows, 3), 1.0, 0)
    });
    let bytes_a_row = |method| {
        let solver = solver(method).max_passes(5.0);
        (peak_bytes(&many, &solver) - peak_bytes(&few, &solver)) as f64 / 40_000.0
    };
    assert!(bytes_a_row("avrg") < 4.1, "{}", bytes_a_row("avrg"));
    // One scalar for each class.
    assert!((32.0..36.1).contains(&bytes_a_row("saga")), "{}", bytes_a_row("saga"));
}

#[test]
fn one_seed_gives_the_same_bits_on_any_number_of_threads() {
    let sparse = |case| Case { storage: Storage::Sparse, ..case };
    let tall = Case::new(Loss::Logistic, (70_000, 40), 0.3, 1);
    let wide = sparse(Case::new(Loss::Squared, (12_000, 1500), 0.1, 2));
    let softmax = Case::new(Loss::Softmax { classes: 5 }, (25_000, 40), 0.2, 3);
    let runs = [
        ("auto", tall.clone()),
        ("auto", Case { l2: 0.0, ..tall.clone() }),
        ("auto", Case { l2: 0.0, l1: 1e-3, ..tall.clone() }),
        ("svrg", tall.clone().weighted(1.0, &mut Random::new(4))),
        ("sdca:narrow=true", tall.clone()),
        ("sdca:narrow=true,lanes=2,visits=curvature", sparse(tall.clone())),
        ("sdca:narrow=true,lanes=4,accelerate=true", softmax.clone()),
        ("coordinate", Case { l1: 1e-3, ..sparse(tall) }),
        ("auto", wide.clone()),
        ("newton:columns=300", wide),
        ("auto", softmax.clone()),
        ("scsg:batch=1", sparse(softmax)),
    ];
    for (method, case) in runs {
        let budget = if ["auto", "newton:columns=300"].contains(&method) { 30.0 } else { 7.0 };
        let [one, two, three] = case.with_problem(|problem| {
            [1, 2, 3].map(|threads| {
                let run =
                    solver(method).threads(threads).max_passes(budget).solve(&problem).unwrap();
                let told = [run.objective.unwrap(), run.gap.unwrap_or(0.0), run.passes];
                point(&run).into_iter().chain(told).map(f64::to_bits).collect::<Vec<_>>()
            })
        });
        assert!(one == two && one == three, "{method}: {case}");
    }
}

#[test]
fn a_trace_changes_neither_the_model_nor_the_passes() {
    let case = Case::new(Loss::SquaredHinge, (600, 5), 0.7, 1);
    for method in Method::names().filter(|name| !["direct", "cholesky", "svd"].contains(name)) {
        let [plain, traced] = [false, true]
            .map(|trace| case.solve(&solver(method).max_passes(30.0).trace(trace)).unwrap());
        assert_eq!((point(&plain), plain.passes), (point(&traced), traced.passes), "{method}");
        assert!(traced.history.iter().all(|epoch| epoch.objective.is_some()), "{method}");
    }
}

#[test]
fn a_raised_flag_ends_any_method_before_another_epoch_is_reported() {
    let ridge = Case::new(Loss::Softmax { classes: 3 }, (5000, 5), 0.7, 1);
    let cases = [Case { l2: 0.0, ..ridge.clone() }, Case { l1: 1e-3, ..ridge.clone() }, ridge];
    for (case, method) in
        cases.iter().flat_map(|case| Method::names().map(move |name| (case, name)))
    {
        // Its one epoch leaves no later moment to raise the flag in.
        let moments = if method == "online" { 0..1 } else { 0..3 };
        for raised_after in moments {
            let (flag, mut reported) = (Arc::new(AtomicBool::new(raised_after == 0)), 0);
            let solver = solver(method).tolerance(1e-12).cancel(flag.clone());
            let mut observer = |progress: &Progress| {
                reported = progress.epoch;
                flag.store(reported >= raised_after, Ordering::Relaxed);
            };
            match case.with_problem(|problem| solver.solve_from(&problem, None, &mut observer)) {
                Err(Error::Unsupported(_)) => {}
                // It was over before the flag could be seen.
                Ok(done) if raised_after > 0 && done.epochs <= raised_after => {}
                result => assert_eq!(
                    (result.err(), reported),
                    (Some(Error::Cancelled), raised_after),
                    "{method}: {case}"
                ),
            }
        }
    }
}

#[test]
fn a_budget_below_one_pass_learns_and_claims_nothing() {
    let case = Case::new(Loss::Softmax { classes: 4 }, (20_000, 8), 1.0, 1);
    let (guess, least) = (4f64.ln(), case.objective(&point(&case.solve(&solver("auto")).unwrap())));
    check_all(["scsg", "sgd", "online", "saga", "auto"], |method| {
        let solution = case.solve(&solver(method).max_passes(0.25)).unwrap();
        assert!(solution.passes <= 0.25, "{method}");
        assert_eq!((solution.objective, solution.gap), (None, None), "{method}");
        let left = (case.objective(&point(&solution)) - least) / (guess - least);
        if left < 0.25 { Ok(()) } else { Err(format!("{method} left {left:.2} of the error")) }
    });
}

#[test]
fn gradients_an_epoch_are_counted_as_they_are_evaluated() {
    let case = Case::new(Loss::Logistic, (50, 3), 1.0, 1);
    for (method, gradients) in
        [("sag", 1.0), ("saga", 1.0), ("saga:table=after", 2.0), ("avrg", 2.0), ("svrg", 3.0)]
    {
        let solver = solver(method).step(Step::Fixed(0.1)).tolerance(0.0).max_passes(12.0);
        let history = case.solve(&solver).unwrap().history;
        assert_eq!(history[2].gradients - history[1].gradients, gradients, "{method}");
    }
}

#[test]
fn data_larger_than_the_memory_allowed_is_still_solved() {
    let mut case = Case::new(Loss::Logistic, (4000, 12), 1.0, 1);
    crate::hard_data::sort_by_target(&mut case);
    for case in [Case { l1: 1e-3, ..case.clone() }, case] {
        let least = case.objective(&case.optimum());
        check_all(["auto", "saga", "svrg", "sdca"], |method| {
            finished(&case, &case.solve(&solver(method).memory(200_000)).unwrap(), least, 1e-6)
        });
    }
}
