//! A preconditioned quasi-Newton method on growing prefixes of one shuffle.
//!
//! As SCSG grows its batch, each stage takes four times the rows of the last, and is only solved as far
//! as those rows can tell. Each iteration is one pass over the stage's rows:
//!
//! ```text
//! p ← the minimiser of a quadratic model: a sampled Hessian, corrected by BFGS
//! w ← w + t p,  with t = 1 unless that fails to lower the objective
//! ```
//!
//! Only the last two or three iterations read every row, and their gradient is also the proof. Units of
//! the features do not matter. The model is built again, from more rows and columns, whenever slow
//! progress has cost as much as building it.

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::Deserialize;

use super::{Algorithm, Flow, Setup, Stepper};
use crate::certificate::{self, Measurement, Patch};
use crate::curvature::{Curvatures, Effort, LocalModel, Proximal, QuasiNewton};
use crate::error::Result;
use crate::linear::{Duals, Linear, Record, Subset, Totals};
use crate::order::Random;
use crate::sum::Sum;
use crate::vector::{Vector, combine, is_finite, scale};

pub(super) const FIRST_COLUMNS: usize = 1024;
const MOST_COLUMNS: usize = 3072;
const GROWTH: usize = 4;
/// Rows of the first stage for each feature, and at the least.
const FIRST_STAGE: (usize, usize) = (4, 1000);
const MOST_STAGE_ITERATIONS: usize = 12;
pub(super) const ROWS_PER_COLUMN: f64 = 6.0;
/// An iteration that leaves more than this share of the decrement is slow.
const SLOW: f64 = 0.05;
/// Iterations without a better objective or decrement before the run counts as stalled.
const PATIENCE: usize = 40;
const MOST_TRIALS: usize = 30;

fn tune(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Newton {
    columns: usize,
}

impl Default for Newton {
    fn default() -> Self {
        Self { columns: FIRST_COLUMNS }
    }
}

impl Algorithm for Newton {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        Ok(Box::new(self.run(setup)?))
    }
}

impl Newton {
    pub(super) fn run<'a>(&self, setup: &mut Setup<'a>) -> Result<Run<'a>> {
        let linear = setup.linear()?;
        setup.require_smooth_loss()?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        let mut random = setup.random();
        Ok(Run {
            linear,
            tolerance: setup.solver.tolerance,
            prefixes: if setup.warm { Vec::new() } else { prefixes(linear, &mut random) },
            point: setup.start.clone(),
            here: None,
            curvatures: Vector::zeros(linear.matrix.rows() * linear.stride),
            damping: 0.1,
            model: None,
            effort: Effort {
                columns: self.columns.min(MOST_COLUMNS),
                rows_per_column: tune("RPC", ROWS_PER_COLUMN),
                least_rows: 0,
                exact_diagonal: linear.penalty.is_none(),
                seed: 0,
            },
            random,
            direction: Vector::default(),
            decrement: f64::INFINITY,
            rate: 0.0,
            iterations: 0,
            spent: 0.0,
            built_at: f64::INFINITY,
            best: (f64::INFINITY, f64::INFINITY, 0),
            overflowed: false,
        })
    }
}

/// Prefixes of one shuffle of blocks of rows, each sorted, the longest first.
fn prefixes(linear: &Linear<'_>, random: &mut Random) -> Vec<Vec<u32>> {
    const BLOCK_BYTES: f64 = 8192.0;
    const LEAST_BLOCKS: usize = 512;
    let features =
        if linear.penalty.l1 > 0.0 { linear.features.min(FIRST_COLUMNS) } else { linear.features };
    let least = (tune("FS", FIRST_STAGE.0 as f64) as usize * features).max(FIRST_STAGE.1);
    let shrink = |&size: &usize| Some(size / GROWTH);
    let sizes: Vec<usize> = std::iter::successors(shrink(&linear.active), shrink)
        .take_while(|&size| size >= least)
        .collect();
    let Some(smallest) = sizes.last() else { return Vec::new() };
    let block = ((BLOCK_BYTES / linear.row_bytes()) as usize).min(smallest / LEAST_BLOCKS).max(1);
    let rows = linear.rows();
    let mut blocks: Vec<u32> = (0..rows.len().div_ceil(block) as u32).collect();
    let (chosen, _) = blocks.partial_shuffle(random, sizes[0] / block);
    let prefix = |size: &usize| {
        let mut taken = vec![false; rows.len().div_ceil(block)];
        chosen[..size / block].iter().for_each(|&block| taken[block as usize] = true);
        let mut prefix = Vec::with_capacity(*size);
        rows.chunks(block).zip(taken).filter(|pair| pair.1).for_each(|pair| prefix.extend(pair.0));
        prefix
    };
    sizes.iter().map(prefix).collect()
}

/// What a pass found at a point.
struct Evaluation {
    totals: Totals,
    objective: f64,
    /// With the l2 term.
    gradient: Vector,
}

pub(super) struct Run<'a> {
    linear: &'a Linear<'a>,
    tolerance: f64,
    /// The stages still to come before all rows; the current one is last.
    prefixes: Vec<Vec<u32>>,
    point: Vector,
    /// None at the start of a stage.
    here: Option<Evaluation>,
    curvatures: Vector,
    /// Raised when steps are too long, for losses whose curvature vanishes far from the fit.
    damping: f64,
    model: Option<Box<dyn LocalModel>>,
    effort: Effort,
    random: Random,
    direction: Vector,
    /// Half of what the direction would gain if the objective were linear: about the error.
    decrement: f64,
    /// The decrement over the one before.
    rate: f64,
    /// Of this stage.
    iterations: usize,
    /// Cycles of passes since the model was built, and the objective then.
    spent: f64,
    built_at: f64,
    /// The least objective and decrement, and the iterations since either fell.
    best: (f64, f64, usize),
    overflowed: bool,
}

impl Run<'_> {
    fn stage_rows(&self) -> usize {
        self.prefixes.last().map_or(self.linear.active, Vec::len)
    }

    /// Whether the weights in use became too many for a dense Hessian.
    pub(super) fn has_overflowed(&self) -> bool {
        self.overflowed
    }

    fn evaluate(&mut self, point: &[f64]) -> Option<Evaluation> {
        let linear = self.linear;
        if !linear.resources.meter.affords(self.stage_rows()) {
            return None;
        }
        self.spent += linear.row_cycles() * self.stage_rows() as f64;
        let subset = self.prefixes.last().map_or(Subset::All, |rows| Subset::Rows(rows));
        let record = Record::Curvatures { into: &mut self.curvatures, damping: self.damping };
        let totals = linear.pass(point, subset, Duals::Slopes, record);
        let gradient =
            combine(&totals.gradient, linear.penalty.l2, &point[..linear.weight_count()]);
        let objective =
            if is_finite(&gradient) { totals.loss + linear.penalty_value(point) } else { f64::NAN };
        Some(Evaluation { totals, objective, gradient })
    }

    /// What the whole direction adds to the l1 term.
    fn l1_change(&self) -> f64 {
        let pairs = self.point[..self.linear.weight_count()].iter().zip(self.direction.iter());
        let l1 = self.linear.penalty.l1;
        if l1 > 0.0 { l1 * pairs.map(|(w, p)| (w + p).abs() - w.abs()).sum::<f64>() } else { 0.0 }
    }

    /// Moves along the direction. Returns the share of it that was taken, or none if out of budget.
    fn search(&mut self, from: Evaluation) -> Option<f64> {
        let (slope, mut length) = (-2.0 * self.decrement, 1.0);
        for _ in 0..MOST_TRIALS {
            let trial = combine(&self.point, length, &self.direction);
            let Some(there) = self.evaluate(&trial) else {
                self.here = Some(from);
                return None;
            };
            // Near the end, rounding hides the fall of the objective, but not the flatter slope.
            let rise = there.objective - from.objective;
            let slope_there =
                self.linear.isa.dot(&there.gradient, &self.direction) + self.l1_change();
            if rise <= 1e-4 * length * slope
                || (rise <= 1e-11 * from.objective && slope_there <= -0.8 * slope)
            {
                let (step, change) = (
                    combine(&trial, -1.0, &self.point),
                    combine(&there.gradient, -1.0, &from.gradient),
                );
                if let Some(model) = &mut self.model {
                    model.learn(self.linear, step, change);
                }
                (self.point, self.here) = (trial, Some(there));
                return Some(length);
            }
            let parabola = -0.5 * slope * length / (rise - length * slope);
            length *= if parabola.is_nan() { 0.01 } else { parabola.clamp(0.01, 0.5) };
            if -slope * length < 1e-30 * from.objective {
                break;
            }
        }
        self.here = Some(from);
        Some(0.0)
    }

    /// Builds the model anew if that is due. Returns false if that cannot be afforded.
    fn renew_model(&mut self, length: Option<f64>) -> bool {
        let (linear, rows) = (self.linear, self.stage_rows());
        let Some(here) = &self.here else { return false };
        let moved = (self.built_at - here.objective).abs() > tune("MOVED", 0.05) * here.objective;
        if let (Some(model), Some(length)) = (&self.model, length) {
            let patience = if moved { tune("PM", 0.25) } else { tune("PS", 1.0) };
            let slow =
                (self.rate > SLOW || length < 1.0) && self.spent >= patience * model.cycles();
            if slow && !moved || length < 0.1 {
                self.effort.rows_per_column *= 2.0;
                self.effort.exact_diagonal |= length < 1.0;
                if self.prefixes.is_empty() && linear.penalty.is_smooth() {
                    self.effort.columns = (self.effort.columns * 3 / 2).min(MOST_COLUMNS);
                }
            } else if !slow && !model.is_outgrown(linear, &self.point, &here.gradient) {
                return true;
            }
        }
        // Where rows are cheap, a sample that costs a part of a pass saves whole passes.
        let width = linear.features.min(self.effort.columns) as f64;
        let row_cycles = crate::curvature::gram_cycles(1.0, linear.row_entries().min(width), width)
            * (linear.outputs as f64).powi(3);
        let plenty = tune("SHARE", 0.3) * (linear.row_cycles() * rows as f64 + 2e5) / row_cycles;
        self.effort.least_rows = (plenty * self.effort.rows_per_column / ROWS_PER_COLUMN) as usize;
        self.effort.seed = self.random.random();
        if !linear.resources.meter.affords((2 + linear.outputs / 2) * rows) {
            return self.model.is_some();
        }
        let subset = self.prefixes.last().map_or(Subset::All, |rows| Subset::Rows(rows));
        let curvatures =
            Curvatures { values: &self.curvatures, subset, weight: here.totals.weight };
        self.model = None;
        self.model = if linear.penalty.is_smooth() {
            Some(Box::new(QuasiNewton::new(linear, curvatures, self.effort)))
        } else {
            Proximal::new(linear, curvatures, self.effort, &self.point, &here.gradient)
                .map(|model| Box::new(model) as _)
        };
        if tune("LOG", 0.0) > 0.0 {
            eprintln!(
                "   built {:?} cycles {:.1e} sample {:?}",
                self.effort,
                self.model.as_ref().map_or(0.0, |m| m.cycles()),
                self.model.as_ref().and_then(|m| m.sample()).map(|s| (s.rows.len(), s.inflation))
            );
        }
        (self.spent, self.built_at, self.overflowed) = (0.0, here.objective, self.model.is_none());
        self.model.is_some()
    }

    fn is_stalled(&mut self, objective: f64) -> bool {
        let (least, smallest, idle) = self.best;
        let better = objective < least * (1.0 - 1e-14) || self.decrement < 0.5 * smallest;
        self.best = if better {
            (least.min(objective), smallest.min(self.decrement), 0)
        } else {
            (least, smallest, idle + 1)
        };
        self.best.2 > PATIENCE && self.tolerance > 0.0
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        let linear = self.linear;
        let length = match self.here.take() {
            Some(here) => {
                let Some(length) = self.search(here) else { return Flow::Spent };
                self.damping = if length < 1.0 {
                    (100.0 * self.damping).clamp(1e-6, 1.0)
                } else {
                    0.2 * self.damping
                };
                Some(length)
            }
            None => {
                self.here = self.evaluate(&self.point.clone());
                None
            }
        };
        let Some(here) = &self.here else { return Flow::Spent };
        let (objective, last_stage) = (here.objective, self.prefixes.is_empty());
        let separated = certificate::is_separated(linear, &here.totals);
        if !last_stage && (separated || !objective.is_finite()) {
            // What was learned from fewer rows misleads here.
            (self.point, self.here, self.model) = (linear.origin(), None, None);
            self.prefixes.clear();
            return Flow::Continue;
        }
        if separated || !objective.is_finite() {
            return Flow::Stalled;
        }
        if !self.renew_model(length) {
            return if self.overflowed { Flow::Stalled } else { Flow::Spent };
        }
        let (Some(here), Some(model)) = (&self.here, &mut self.model) else { return Flow::Spent };
        self.direction = model.direction(linear, &self.point, &here.gradient);
        let decrement = -0.5 * (linear.isa.dot(&here.gradient, &self.direction) + self.l1_change());
        if decrement > 0.0 && decrement.is_finite() {
            (self.rate, self.decrement) = (decrement / self.decrement, decrement);
        } else {
            (self.rate, self.decrement) = (1.0, 0.0);
            self.direction.fill(0.0);
        }
        if self.decrement > objective {
            // No loss is negative, so the model promises more than there is.
            scale(objective / self.decrement, &mut self.direction);
            self.decrement =
                -0.5 * (linear.isa.dot(&here.gradient, &self.direction) + self.l1_change());
        }
        self.iterations += 1;
        if tune("LOG", 0.0) > 0.0 {
            eprintln!(
                "rows {} t {:?} F {:.9} dec {:.1e} gap {:.1e} nnz {} passes {:.2}",
                self.stage_rows(),
                length,
                objective,
                self.decrement / objective,
                certificate::unbalanced_gap(linear, &self.point, &here.totals),
                self.point.iter().filter(|w| **w != 0.0).count(),
                linear.resources.meter.rows() as f64 / linear.active as f64
            );
        }
        if last_stage {
            return if self.is_stalled(objective) { Flow::Stalled } else { Flow::Continue };
        }
        // A fit to m rows misses the fit to all by about one part in m for each weight.
        let in_use = self.point.iter().filter(|&&weight| weight != 0.0).count();
        let resolution = tune("RES", 0.5) * (in_use as f64 / self.stage_rows() as f64).min(0.1);
        if self.decrement <= resolution * objective || self.iterations >= MOST_STAGE_ITERATIONS {
            if self.decrement <= resolution * objective && length.is_none_or(|length| length == 1.0)
            {
                crate::vector::add(1.0, &self.direction, &mut self.point);
            }
            (self.here, self.iterations, self.decrement) = (None, 0, f64::INFINITY);
            self.prefixes.pop();
        }
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        let near = |here: &Evaluation| self.decrement <= self.tolerance * here.objective;
        let exact = |here: &Evaluation| {
            self.linear.penalty.is_none()
                && here.objective <= 1e-12 * self.built_at.max(self.best.0)
        };
        Some(
            self.prefixes.is_empty()
                && self
                    .here
                    .as_ref()
                    .is_some_and(|here| near(here) || exact(here) || self.best.2 > 0),
        )
    }

    fn measure(&mut self, sum: &dyn Sum, target: f64) -> Option<Measurement> {
        let (linear, point) = (self.linear, &self.point);
        let Some(here) = self.here.as_ref().filter(|_| self.prefixes.is_empty()) else {
            return linear
                .resources
                .meter
                .affords(linear.active)
                .then(|| sum.measure(point, target));
        };
        let mut measurement = None;
        if let Some(model) = &self.model
            && let Some(sample) = model.sample()
            && !linear.penalty.is_none()
            && self.decrement * sample.inflation <= 1.5 * target * here.objective
            && certificate::unbalanced_gap(linear, point, &here.totals) > 0.25 * target
            && linear.resources.meter.affords(sample.rows.len())
        {
            let mut patch = Patch::new(linear, point, &sample.rows, Duals::Slopes, &here.totals);
            measurement =
                Some(patch.polish(sample, |residual| model.solve(linear, point, residual), target));
            if tune("LOG", 0.0) > 0.0 {
                eprintln!("   polished {:?}", measurement);
            }
        }
        let plain = || certificate::certify(linear, point, &here.totals, Duals::Slopes, target);
        Some(match measurement {
            Some(polished) if polished.error <= target => polished,
            Some(polished) => polished.better(plain()),
            None => plain(),
        })
    }
}
