//! The iterate of the dual methods: one dual `θᵢ` a row, and the weights that they imply,
//!
//! ```text
//! w = prox(−(1/l2) Σ (sᵢ/S) θᵢ xᵢ)
//! ```
//!
//! A free intercept implies no such formula. It is given a penalty around a centre, as if it were the
//! weight of a constant feature, and the centre moves to the intercept after each epoch.

use reshuffle_data::Values;
use reshuffle_kernels::{Buffer, Entries, Rows, prefetch};

use crate::certificate::{self, Measurement};
use crate::linear::{Duals, Linear, Record, Statistics, Subset, Totals};
use crate::order::Visit;
use crate::vector::{Vector, add};

/// The constant feature's square, over the mean `‖x‖²`. More slows every step, less the centre.
const INTERCEPT_SHARE: f64 = 0.25;

pub(crate) struct DualIterate<'a> {
    state: DualState<'a>,
    /// Dense rows rounded to 16 bits, filled in as the first epoch reads them.
    narrow: Option<Narrow>,
}

struct Narrow {
    values: Buffer<i16>,
    units: Vec<f64>,
    filled: usize,
}

struct DualState<'a> {
    linear: &'a Linear<'a>,
    duals: Vector,
    point: Vector,
    /// The weights before the proximal step, where there is one.
    unclipped: Option<Vector>,
    centre: Vec<f64>,
    /// The square of the constant feature.
    constant: f64,
    /// Each row's `‖x‖²`, or a negative number until it is first read.
    norms: Vec<f64>,
    entries: Entries,
    change: Vec<f64>,
}

impl<'a> DualIterate<'a> {
    /// Duals of 0, with the intercepts of `start`.
    pub(crate) fn new(linear: &'a Linear<'a>, start: &[f64]) -> Self {
        let mut point = linear.zeros();
        let centre = start[linear.weight_count()..].to_vec();
        point[linear.weight_count()..].copy_from_slice(&centre);
        let constant = if linear.intercept {
            let statistics = Statistics::new(linear);
            let strong = linear.penalty.l2 * linear.active as f64 / statistics.curvature;
            INTERCEPT_SHARE * statistics.squared_norm.max(0.25 * strong)
        } else {
            0.0
        };
        let state = DualState {
            linear,
            duals: Vector::zeros(linear.matrix.rows() * linear.stride),
            unclipped: (!linear.penalty.is_smooth()).then(|| point.clone()),
            point,
            centre,
            constant,
            norms: vec![-1.0; linear.matrix.rows()],
            entries: Entries::default(),
            change: vec![0.0; linear.stride],
        };
        Self { state, narrow: None }
    }

    /// Takes the slopes at `start` as the duals, if their gap is better than that of no duals at all.
    /// Returns the measurement of `start`.
    pub(crate) fn warm(&mut self, start: &[f64], target: f64) -> Measurement {
        let DualState { linear, duals, .. } = &mut self.state;
        let totals = linear.pass(start, Subset::All, Duals::Slopes, Record::Slopes(duals));
        let measurement = certificate::certify(linear, start, &totals, Duals::Slopes, target);
        if measurement.error < 1.0 {
            self.state.imply(&totals.gradient);
        } else {
            duals.fill(0.0);
        }
        measurement
    }

    /// Keeps a 16-bit copy of dense rows for the epochs after the first, which must read each row.
    pub(crate) fn use_narrow_rows(&mut self) {
        let rows = self.state.linear.matrix.rows();
        let values = Buffer::zeros(rows * self.state.linear.features);
        self.narrow = Some(Narrow { values, units: vec![0.0; rows], filled: 0 });
    }

    pub(crate) fn is_narrow(&self) -> bool {
        self.narrow.is_some()
    }

    pub(crate) fn point(&self) -> &Vector {
        &self.state.point
    }

    pub(crate) fn duals(&self) -> &[f64] {
        &self.state.duals
    }

    /// How far a row's score moves against its own dual. The row must have been visited.
    pub(crate) fn reach(&self, row: usize) -> f64 {
        self.state.reach(row)
    }

    /// The rows and the state, for one epoch.
    pub(crate) fn epoch(&mut self) -> DualEpoch<'_, 'a> {
        let linear = self.state.linear;
        let source = match &mut self.narrow {
            Some(narrow) => match narrow.filled < linear.active {
                true => Source::Filling(narrow),
                false => Source::Narrow(
                    Rows::dense(linear.isa, &narrow.values, linear.features),
                    &narrow.units,
                ),
            },
            None => Source::Original,
        };
        DualEpoch { state: &mut self.state, source }
    }

    /// Moves the intercept's centre to the intercept, which takes the intercept as far again.
    pub(crate) fn recentre(&mut self) {
        let DualState { linear, point, centre, .. } = &mut self.state;
        for (intercept, centre) in point[linear.weight_count()..].iter_mut().zip(centre) {
            *intercept += *intercept - std::mem::replace(centre, *intercept);
        }
    }

    /// The gap between the point and the duals, on the original rows.
    pub(crate) fn measure(&self, target: f64) -> (Measurement, Totals) {
        let DualState { linear, point, duals, .. } = &self.state;
        let totals = linear.pass(point, Subset::All, Duals::Given(duals), Record::Nothing);
        (certificate::certify(linear, point, &totals, Duals::Given(duals), target), totals)
    }

    /// Drops the narrow rows, and the error that they left in the weights.
    pub(crate) fn use_original_rows(&mut self, totals: &Totals) {
        self.narrow = None;
        self.state.imply(&totals.gradient);
    }
}

impl DualState<'_> {
    #[inline]
    fn reach(&self, row: usize) -> f64 {
        self.linear.mass(row) * (self.norms[row] + self.constant) / self.linear.penalty.l2
    }

    /// Sets the point from the duals' weighted sum of rows.
    fn imply(&mut self, gradient: &[f64]) {
        let (penalty, count) = (self.linear.penalty, self.linear.weight_count());
        let inverse = penalty.l2.recip();
        for (at, gradient) in gradient[..count].iter().enumerate() {
            self.point[at] = penalty.clip(-gradient * inverse, inverse);
            if let Some(unclipped) = &mut self.unclipped {
                unclipped[at] = -gradient * inverse;
            }
        }
        self.point[count..].copy_from_slice(&self.centre);
        add(-self.constant * inverse, &gradient[count..], &mut self.point[count..]);
    }
}

enum Source<'e> {
    Original,
    Filling(&'e mut Narrow),
    Narrow(Rows<'e>, &'e [f64]),
}

pub(crate) struct DualEpoch<'e, 'a> {
    state: &'e mut DualState<'a>,
    source: Source<'e>,
}

impl DualEpoch<'_, '_> {
    /// Writes a row's scores, and returns how far they move against its own dual.
    #[inline]
    pub(crate) fn scores(&mut self, visit: Visit, out: &mut [f64]) -> f64 {
        let (linear, row, state) = (self.state.linear, visit.row(), &mut *self.state);
        prefetch(linear.targets, visit.ahead());
        prefetch(&state.norms, visit.ahead());
        prefetch(&state.duals, visit.ahead() * linear.stride);
        prefetch(&state.duals, (visit.ahead() + 1) * linear.stride - 1);
        let (rows, unit) = self.source.rows(linear, row);
        rows.scores(visit.batch(), &state.point, linear.stride, out);
        let intercepts = &state.point[linear.weight_count()..];
        out.iter_mut().zip(intercepts).for_each(|(score, b)| *score = unit * *score + b);
        if let Some(offsets) = linear.offsets {
            out[0] += offsets[row];
        }
        if state.norms[row] < 0.0 {
            state.norms[row] = linear.rows.squared_norm(row);
            if let Source::Filling(narrow) = &mut self.source {
                let span = row * linear.features..(row + 1) * linear.features;
                let into = &mut narrow.values[span.clone()];
                narrow.units[row] = match linear.matrix.values() {
                    Values::F64(values) => linear.isa.narrow(&values[span], into),
                    Values::F32(values) => linear.isa.narrow(&values[span], into),
                };
                narrow.filled += 1;
            }
        }
        state.reach(row)
    }

    #[inline]
    pub(crate) fn dual(&self, visit: Visit) -> &[f64] {
        &self.state.duals[visit.row() * self.state.linear.stride..][..self.state.linear.stride]
    }

    /// Replaces a row's dual, and moves the weights to match.
    #[inline]
    pub(crate) fn replace(&mut self, visit: Visit, new: &[f64]) {
        let DualState { linear, duals, point, unclipped, change, entries, constant, .. } =
            self.state;
        let (row, stride, inverse) = (visit.row(), linear.stride, linear.penalty.l2.recip());
        let (rows, unit) = self.source.rows(linear, row);
        let (rate, (weights, intercepts)) =
            (linear.mass(row) * inverse, point.split_at_mut(linear.weight_count()));
        let olds = duals[row * stride..].iter_mut().zip(intercepts);
        for ((change, &new), (old, intercept)) in change.iter_mut().zip(new).zip(olds) {
            let moved = rate * (std::mem::replace(old, new) - new);
            *intercept += *constant * moved;
            *change = unit * moved;
        }
        let Some(unclipped) = unclipped else {
            return rows.add(visit.batch(), change, stride, weights);
        };
        rows.add(visit.batch(), change, stride, unclipped);
        rows.entries(row, entries);
        for at in entries.iter().flat_map(|(feature, _)| feature * stride..(feature + 1) * stride) {
            weights[at] = linear.penalty.clip(unclipped[at], inverse);
        }
    }
}

impl Source<'_> {
    /// The rows to read, and the unit of one of them.
    #[inline]
    fn rows<'s>(&'s self, linear: &'s Linear<'_>, row: usize) -> (&'s Rows<'s>, f64) {
        match self {
            Self::Narrow(rows, units) => (rows, units[row]),
            _ => (&linear.rows, 1.0),
        }
    }
}
