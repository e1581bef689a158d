//! The columns' means and XᵀWX, for one set of row weights or for many that overlap.

use faer::Mat;

use super::operator::{Operator, Over, Square};
use super::products::{Design, Weighting};
use super::tile::OwnedAxis;
use crate::base::vector::{add, combine, scale};

/// A variance below this share of the mean square around the shift is rounding error.
const CONSTANT: f64 = 1e-13;
/// Weights that split the rows into more kinds than this are not worth sharing.
const MOST_KINDS: usize = 24;

/// XᵀWX over the sum of the weights. With an intercept the columns are centred first.
pub(crate) struct Moments {
    pub(crate) matrix: Mat<f64>,
    /// What was taken from each column: 0 without an intercept.
    pub(crate) means: Vec<f64>,
    /// A column that varies by so little that its squares underflow.
    pub(crate) tiny: Option<usize>,
}

impl Moments {
    /// `square` is of the rows less `shifts`.
    pub(crate) fn new(design: &Design<'_>, square: Square, shifts: &[f64]) -> Self {
        let (Square { mut matrix, sums: mut offsets }, share) =
            (square, design.total_weight.recip());
        scale(share, &mut offsets);
        let tiny = (0..shifts.len())
            .find(|&at| offsets[at] != 0.0 && share * matrix[(at, at)] < f64::MIN_POSITIVE);
        let is_constant = |at: usize| {
            matrix[(at, at)].is_finite()
                && share * matrix[(at, at)] * (1.0 - CONSTANT) <= offsets[at].powi(2)
        };
        let constant: Vec<usize> = (0..shifts.len()).filter(|&at| is_constant(at)).collect();
        for at in 0..shifts.len() {
            let column = matrix.col_as_slice_mut(at);
            column
                .iter_mut()
                .zip(&offsets)
                .for_each(|(entry, other)| *entry = share * *entry - offsets[at] * other);
            constant.iter().for_each(|&other| column[other] = 0.0);
        }
        constant.iter().for_each(|&at| matrix.col_as_slice_mut(at).fill(0.0));
        let mut means = combine(shifts, 1.0, &offsets).to_vec();
        if !design.intercept {
            (0..shifts.len()).for_each(|at| add(means[at], &means, matrix.col_as_slice_mut(at)));
            means.fill(0.0);
        }
        Self { matrix, means, tiny }
    }

    /// Reads the rows once.
    pub(crate) fn of(design: &Design<'_>) -> Self {
        design.resources.meter.charge(design.active, 0);
        let operator = Operator::new(design, Over::Features, true);
        Self::new(design, operator.square(false), &operator.features.shifts)
    }
}

/// The moments of several fits to one X, where each row has one weight and each fit takes it or leaves it.
/// Rows that the same fits take are of one *kind*, and each kind is read once.
pub(crate) struct SharedMoments {
    shifts: Vec<f64>,
    /// Each kind's first row, and its sums.
    kinds: Vec<(usize, Square)>,
}

impl SharedMoments {
    /// None if the weights overlap in no such way, or the kinds' sums do not fit in memory.
    pub(crate) fn new(design: &Design<'_>, fits: &[Weighting<'_>]) -> Option<Self> {
        let mut distinct: Vec<Option<&[f64]>> = fits.iter().map(|fit| fit.weights).collect();
        distinct.dedup_by_key(|weights| weights.map(<[f64]>::as_ptr));
        let (mut weights, mut kinds) =
            (vec![0.0; design.row_count], Vec::<(Vec<bool>, Vec<u32>)>::new());
        let mut taken = vec![false; distinct.len()];
        for (row, common) in weights.iter_mut().enumerate() {
            for (taken, fit) in taken.iter_mut().zip(&distinct) {
                let weight = fit.map_or(1.0, |weights| weights[row]);
                *taken = weight > 0.0;
                if *taken && ![0.0, weight].contains(&std::mem::replace(common, weight)) {
                    return None;
                }
            }
            match kinds.iter().position(|kind| kind.0 == taken) {
                Some(kind) => kinds[kind].1.push(row as u32),
                None if kinds.len() == MOST_KINDS => return None,
                None if *common > 0.0 => kinds.push((taken.clone(), vec![row as u32])),
                None => {}
            }
        }
        if 8.0 * (kinds.len() * design.features.pow(2)) as f64
            > 0.25 * design.resources.budget.spare()
        {
            return None;
        }
        let mut operator = Operator::new(design, Over::Features, true);
        let sum = |(_, rows): (_, Vec<u32>)| {
            let first = rows[0] as usize;
            operator.rows = OwnedAxis::new(rows, |row| weights[row].sqrt());
            (first, operator.square(false))
        };
        let kinds = kinds.into_iter().map(sum).collect();
        Some(Self { shifts: operator.features.shifts, kinds })
    }

    /// Those of one of the fits.
    pub(crate) fn of(&self, design: &Design<'_>) -> Moments {
        design.resources.meter.charge(design.active, 0);
        let mut sum = Square::zeros(self.shifts.len());
        self.kinds
            .iter()
            .filter(|kind| design.weight(kind.0) > 0.0)
            .for_each(|kind| sum.include(&kind.1));
        Moments::new(design, sum, &self.shifts)
    }
}
