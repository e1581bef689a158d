//! The work on one shard.

use super::message::{
    Facts, Leg, Probe, Reply, Request, Sketch, Steps, Task, pack, to_sum, weighted_mean,
};
use crate::base::error::{Error, Result};
use crate::base::resources::Resources;
use crate::base::vector::{Vector, add, is_finite};
use crate::certificate::patch::Patch;
use crate::certificate::patch::balance_rows;
use crate::curvature::diagonal::Diagonal;
use crate::curvature::head::Head;
use crate::curvature::recorded::Curvatures;
use crate::curvature::sample::Sample;
use crate::design::products::Weighting;
use crate::design::sweep::Subset;
use crate::methods::algorithm::Footprint;
use crate::methods::stochastic::svrg::steps_around;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record};
use crate::problem::statement::Problem;
use crate::problem::sum::Sum;
use crate::regulariser::penalty::Penalty;
use crate::stepping::choose::new_iterate;
use crate::stepping::order::{Order, Sampler};

/// Even a shard with a tiny share of the weight samples this many rows.
const LEAST_SAMPLE: usize = 16;
/// The request, a pass with its curvatures and moments, and the reply.
const SHARD_FOOTPRINT: Footprint = Footprint { points: 10.0, tables: 1.5, row_bytes: 16.0 };

/// Answers `request` for the rows of `problem`, whose own penalty and intercept play no part.
///
/// `shard` is any number that names these rows throughout the fit. Leave out shards that are empty
/// or have no weight. `previous` is the reply before this one in a [relay](Request::relay).
pub fn answer(
    request: &Request,
    shard: usize,
    problem: &Problem<'_>,
    previous: Option<&Reply>,
) -> Result<Reply> {
    answer_within(u64::MAX, request, shard, problem, previous)
}

/// As [`answer`], with [`Error::Memory`] if that would allocate more than `bytes`.
pub fn answer_within(
    bytes: u64,
    request: &Request,
    shard: usize,
    problem: &Problem<'_>,
    previous: Option<&Reply>,
) -> Result<Reply> {
    let (found, wanted) = (problem.storage.columns(), request.features);
    if found != wanted {
        return Err(Error::Invalid(format!(
            "it has {found} columns, but the model has {wanted}; give every shard the same columns"
        )));
    }
    if problem.loss != request.loss {
        let (found, wanted) = (problem.loss, &request.loss);
        return Err(Error::Invalid(format!(
            "its loss is {found:?}, but the model's is {wanted:?}"
        )));
    }
    if problem.is_tailored() || problem.storage.is_by_columns() {
        let message = "a fit over shards takes X by rows, and no penalty factors, bounds, groups or standardizing; leave them out";
        return Err(Error::Unsupported(message.into()));
    }
    let resources = Resources::new(request.threads, Some(bytes), None);
    let problem = problem.clone().intercept(request.intercept).penalty(Penalty::default());
    let linear = Linear::new(problem.clone(), &resources);
    let purpose = || {
        format!(
            "a shard of {} rows with {} × {} weights",
            linear.active, linear.outputs, linear.features
        )
    };
    let _memory = resources.budget.claim(
        SHARD_FOOTPRINT.bytes(linear.size),
        purpose,
        "use smaller shards",
    )?;
    let mut reply = Reply { rows: linear.active as u64, ..Reply::default() };
    match &request.task {
        Task::Survey { smoothness } => survey(&linear, shard, *smoothness, &mut reply)?,
        Task::Sum { probe, balance } => {
            if let Some(probe) = probe {
                evaluate(&linear, shard, probe, &mut reply)?;
            }
            if let Some(balance) = balance {
                let moved = on_patch(&linear, &balance.point, |rows| rows.shifted(&balance.shift));
                reply.slack = moved.slack * linear.total_weight;
                reply.correction = to_sum(&linear, &moved.gradient);
            }
        }
        Task::Steps(steps) => take_steps(problem, &resources, shard, steps, previous, &mut reply)?,
    }
    reply.read += resources.meter.rows();
    reply.gradients += resources.meter.gradients();
    Ok(reply)
}

fn survey(linear: &Linear<'_>, shard: usize, smoothness: bool, reply: &mut Reply) -> Result<()> {
    let rows = || linear.active_rows().map(|row| row as usize);
    let mean = |values: &[f64]| weighted_mean(rows().map(|row| (linear.weight(row), values[row])));
    if linear.properties.coupled {
        reply.classes = vec![0.0; linear.outputs + usize::from(!linear.properties.shift_invariant)];
        rows().for_each(|row| reply.classes[linear.targets[row] as usize] += linear.weight(row));
    }
    let mut facts = Facts {
        shard,
        rows: linear.active,
        weight: linear.total_weight,
        smoothness: 0.0,
        pass_cycles: linear.size.pass_cycles(),
        entries: linear.size.row_entries * linear.active as f64,
        target: mean(linear.targets),
        offset: linear.offsets.map(mean),
    };
    if smoothness {
        let mean_weight = linear.total_weight / linear.active as f64;
        facts.smoothness = mean_weight * linear.smoothness(&linear.origin(), linear.active);
    }
    let halves = vec![0.5; linear.row_count * linear.stride];
    let curvatures = Curvatures {
        values: &halves,
        subset: Subset::All,
        weight: 1.0,
        coupled: linear.properties.coupled,
    };
    reply.moments = moments(linear, curvatures);
    if !(facts.smoothness.is_finite() && is_finite(&reply.moments[1])) {
        linear.bad_value().map_or(Ok(()), Err)?;
    }
    reply.facts.push(facts);
    Ok(())
}

fn moments(linear: &Linear<'_>, curvatures: Curvatures<'_>) -> [Vec<f64>; 2] {
    <[Vector; 2]>::from(Diagonal::moments(linear, curvatures)).map(|sums| sums.to_vec())
}

fn evaluate(linear: &Linear<'_>, shard: usize, probe: &Probe, reply: &mut Reply) -> Result<()> {
    let point = Vector::from(&probe.point[..]);
    let totals = if let Some(sketch) = &probe.sketch {
        let mut values = Vector::zeros(linear.row_count * linear.stride);
        let record = Record::Curvatures { into: &mut values, damping: sketch.damping };
        let totals = linear.pass(&point, Subset::All, Duals::Slopes, record);
        if totals.loss.is_finite() {
            let curvatures = Curvatures {
                values: &values,
                subset: Subset::All,
                weight: 1.0,
                coupled: linear.properties.coupled,
            };
            if sketch.columns.len() < linear.features {
                reply.moments = moments(linear, curvatures);
            }
            reply.hessians = hessians(linear, shard, curvatures, sketch);
        }
        totals
    } else {
        linear.evaluate(&point, Subset::All)
    };
    if !is_finite(&totals.gradient) {
        linear.bad_value().map_or(Ok(()), Err)?;
    }
    reply.loss = totals.loss * linear.total_weight;
    reply.magnitude = totals.magnitude * linear.total_weight;
    (reply.worst, reply.gradient) = (totals.worst, to_sum(linear, &totals.gradient));
    if linear.intercept {
        let mut means = Vec::new();
        pack(&on_patch(linear, &point, |rows| rows.shift_hessian()), &mut means);
        reply.shift_hessian = to_sum(linear, &means);
    }
    Ok(())
}

fn hessians(
    linear: &Linear<'_>,
    shard: usize,
    curvatures: Curvatures<'_>,
    sketch: &Sketch,
) -> Vec<f64> {
    let head = Head::new(linear, sketch.columns.clone()).with_shifts(sketch.shifts.clone());
    let size = ((sketch.rate * linear.total_weight) as usize).max(LEAST_SAMPLE);
    let seed = sketch.seed.wrapping_add(shard as u64);
    let norms = head.leverages(linear, curvatures, &linear.regulariser.terms, size);
    let draw = |output| Sample::draw(linear, curvatures, &norms, size, output, seed);
    let mut packed = Vec::new();
    if sketch.joint {
        pack(&head.joint(linear, &draw(None)), &mut packed);
    } else {
        for output in 0..linear.outputs {
            pack(&head.block(linear, &draw(Some(output)), output), &mut packed);
        }
    }
    packed
}

/// Works on the rows whose duals this shard moves, with totals that start at 0.
fn on_patch<T>(linear: &Linear<'_>, point: &[f64], work: impl FnOnce(Patch<'_>) -> T) -> T {
    let rows = linear.spread_rows(balance_rows(linear));
    work(Patch::new(linear, point, &rows, Duals::Slopes, &linear.no_totals()))
}

fn take_steps(
    problem: Problem<'_>,
    resources: &Resources,
    shard: usize,
    steps: &Steps,
    previous: Option<&Reply>,
    reply: &mut Reply,
) -> Result<()> {
    let previous = previous.filter(|previous| previous.legs > 0);
    let (done, rows, weight) = (
        previous.map_or(0, |previous| previous.legs),
        problem.weighting.active,
        problem.weighting.total,
    );
    let whole = Leg { shard, first: 0, count: rows, tallied: 0..rows };
    let leg = steps.legs.as_ref().map_or(Some(&whole), |legs| legs.get(done));
    let Some(leg) = leg.filter(|leg| leg.shard == shard) else {
        return Err(Error::Invalid("it is not the next shard of the relay".into()));
    };
    // A row's importance is its weight over the mean of all shards, not of this one.
    let weighting = Weighting { total: steps.mean_weight * rows as f64, ..problem.weighting };
    let problem = Problem { weighting, penalty: steps.penalty, ..problem };
    let linear = Linear::new(problem, resources);

    let order = if steps.shuffle { Order::ShuffleOnce } else { Order::Cyclic };
    let seed = steps.seed.wrapping_add(shard as u64);
    let mut sampler = Sampler::new(order, linear.indices(), seed, linear.locality());
    for _ in 0..leg.first {
        sampler.next();
    }
    let start = previous.map_or(&steps.anchor, |previous| &previous.point);
    let mut iterate = new_iterate(&linear, start, steps.step_size, None)?;
    iterate.settle().drift = Vector::from(&steps.drift[..]);
    let (anchor, visits) =
        (Vector::from(&steps.anchor[..]), sampler.take(leg.count, 2, &resources.meter));
    steps_around(&anchor, &linear, iterate.as_mut(), visits, |step| leg.tallied.contains(&step));

    let state = iterate.settle();
    let mut average = state.average();
    add(-1.0, &anchor, &mut average);
    // In a relay each tallied point counts once. Side by side, each shard counts by its weight.
    let share = if steps.legs.is_some() { leg.tallied.len() as f64 } else { weight };
    reply.tally = average.iter().map(|offset| share * offset).collect();
    if steps.legs.is_some() {
        (reply.legs, reply.point) = (done + 1, state.point.to_vec());
        previous.inspect(|previous| reply.merge(previous));
    }
    Ok(())
}
