//! Learning from one chunk of a stream, for several outputs that share their passes over the rows.

use super::prepare::{WorkingCopy, bind};
use super::solver::Solver;
use crate::base::error::{Error, Result};
use crate::design::storage::Storage;
use crate::loss::kind::Loss;
use crate::methods::algorithm::Reading;
use crate::methods::stochastic::stream::deck::Deck;
use crate::methods::stochastic::stream::pass::{BLOCK_ROWS, Learner, Lesson};
pub use crate::methods::stochastic::stream::pass::{Report, Target};
pub use crate::methods::stochastic::stream::point::Learned;
pub use crate::methods::stochastic::stream::rule::{Averaging, Rule, Schedule};
use crate::problem::statement::Problem;
use crate::stepping::order::Order;
use crate::stepping::settings::Settings;

/// Outputs share a pass while their weights together stay in the second-level cache.
const SHARED_WEIGHT_BYTES: usize = 256 << 10;
/// More would save little reading, and leave threads without work.
const MOST_SHARING: usize = 5;
/// The rows of a block, which each of those outputs reads in turn.
const BLOCK_BYTES: f64 = 131_072.0;

/// Rows that arrive together.
#[derive(Clone, Copy, Debug)]
pub struct Chunk<'a> {
    /// The features.
    pub storage: Storage<'a>,
    /// Amounts, or the numbers of classes.
    pub targets: &'a [f64],
    /// Each row's weight.
    pub weights: Option<&'a [f64]>,
    /// The rows that only judge when to stop.
    pub held_out: Option<&'a [bool]>,
    /// The steps that the stream has taken before.
    pub steps: u64,
}

/// Moves each output's numbers on by this chunk. After an error they are of no use.
///
/// The solver gives the seed, the threads and the memory. Unless its order is cyclic, each chunk is
/// shuffled in a way that depends only on the seed, its classes and the steps before it.
pub fn learn(
    solver: &Solver,
    rule: &Rule,
    chunk: Chunk<'_>,
    outputs: Vec<(Target, Learned<'_>)>,
) -> Result<Vec<Report>> {
    rule.validate()?;
    let problem = Problem::from_storage(chunk.storage, chunk.targets, Loss::Squared)?;
    if let Some(weights) = chunk.weights {
        problem.clone().weights(weights)?;
    }
    let is_held_out = |row: &u32| chunk.held_out.is_some_and(|mask| mask[*row as usize]);
    check_lengths(rule, &chunk, &outputs)?;
    let rows = 0..chunk.storage.rows() as u32;
    let training: Vec<_> = rows.clone().filter(|row| !is_held_out(row)).collect();
    let held_out: Vec<_> = rows.filter(is_held_out).collect();
    if training.is_empty() {
        return Err(Error::Invalid("every row is held out; leave some to learn from".into()));
    }

    let resources = solver.resources_for(&[&problem], 0)?;
    let given = bind(&problem, &solver.settings, &resources)?;
    let copy = WorkingCopy::new(Reading::ByRows, &given, false)?;
    let design = given.on(copy.as_ref().map_or(chunk.storage, WorkingCopy::storage));
    let lesson = Lesson {
        rule,
        design: &design,
        loss: &*rule.loss.bind(design.isa),
        targets: chunk.targets,
        weights: chunk.weights,
        training: &training,
        held_out: &held_out,
    };
    let deck = deck(&solver.settings, &chunk, &training, &outputs);
    let cycles = design.size.row_cycles() * (training.len() * outputs.len()) as f64;
    let sharing = (SHARED_WEIGHT_BYTES / (8 * design.features).max(1)).clamp(1, MOST_SHARING);
    let mut outputs = outputs.into_iter().peekable();
    let groups = std::iter::from_fn(|| {
        outputs.peek().is_some().then(|| outputs.by_ref().take(sharing).collect::<Vec<_>>())
    });
    let work = |group: Vec<_>, _: &_| {
        let start = |(target, learned)| Learner::new(&lesson, target, learned, chunk.steps);
        run(&lesson, deck.clone(), group.into_iter().map(start).collect())
    };
    let bytes = 12.0 * training.len() as f64;
    let reports = resources.side_by_side(groups.collect(), cycles, bytes, work);
    Ok(reports.into_iter().collect::<Result<Vec<_>>>()?.concat())
}

fn deck(
    settings: &Settings,
    chunk: &Chunk<'_>,
    rows: &[u32],
    outputs: &[(Target, Learned<'_>)],
) -> Deck {
    // Multiplying by an odd number keeps the chunks of one seed apart from those of the next.
    let seed = settings.seed ^ chunk.steps.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let last = outputs.len().max(2) - 1;
    match outputs {
        _ if settings.order == Some(Order::Cyclic) => Deck::in_order(rows),
        [(Target::Class { .. }, _), ..] => {
            let class_of = |row| (chunk.targets[row as usize] as usize).min(last);
            Deck::shuffled(rows, last + 1, class_of, seed)
        }
        _ => Deck::shuffled(rows, 1, |_| 0, seed),
    }
}

fn check_lengths(rule: &Rule, chunk: &Chunk<'_>, outputs: &[(Target, Learned<'_>)]) -> Result<()> {
    let features = chunk.storage.columns();
    let fits = |(_, learned): &(Target, Learned<'_>)| {
        learned.weights.len() == features
            && learned.average.len() == features * usize::from(rule.averaging != Averaging::None)
            && learned.paid.len() == features * usize::from(rule.penalty.l1() > 0.0)
    };
    let rows = chunk.storage.rows();
    if outputs.iter().all(fits) && chunk.held_out.is_none_or(|mask| mask.len() == rows) {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "what the stream has learned does not fit {rows} rows of {features} features; start afresh"
    )))
}

/// The passes of outputs that read each block of rows while it is in the cache.
fn run(
    lesson: &Lesson<'_>,
    mut deck: Deck,
    mut learners: Vec<Learner<'_, '_>>,
) -> Result<Vec<Report>> {
    let design = lesson.design;
    let block = ((BLOCK_BYTES / design.size.row_bytes) as usize).clamp(8, BLOCK_ROWS);
    let lookahead = design.locality().lookahead;
    for _ in 0..lesson.rule.passes {
        let mut going: Vec<_> = learners.iter_mut().filter(|one| !one.report.settled).collect();
        if going.is_empty() {
            break;
        }
        let order = deck.deal();
        going.iter_mut().for_each(|learner| learner.begin_pass());
        for first in (0..order.len()).step_by(block) {
            if design.resources.meter.cancelled() {
                return Err(Error::Cancelled);
            }
            for (place, learner) in going.iter_mut().enumerate() {
                let count = block.min(order.len() - first);
                learner.learn(&order[first..], count, (place == 0).then_some(lookahead))?;
            }
        }
        going.iter_mut().try_for_each(|learner| learner.end_pass())?;
    }
    Ok(learners.into_iter().map(Learner::finish).collect())
}
