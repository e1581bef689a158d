//! The small problem of one round.
//!
//! It has a copy of the rows in doubt, on the columns that take part. The other rows keep their slopes, so
//! their loss is a linear function. That enters as one more row, whose loss is the larger of it and 0. No
//! loss is negative, so this is still a lower bound, and it keeps the small problem from being unbounded.

use reshuffle_kernels::{Buffer, Entries};

use super::sizes::Price;
use super::stage::Stage;
use crate::base::error::Result;
use crate::base::vector::{Vector, dot};
use crate::design::coded_copy::CodedCopy;
use crate::design::owned::OwnedMatrix;
use crate::design::products::{Design, Weighting};
use crate::design::storage::Storage;
use crate::loss::pieces::Pieces;
use crate::problem::linear::Linear;
use crate::stepping::barrier::central_path::solve;
use crate::stepping::barrier::program::{Column, Program, Row};

/// A copy with at least this share of non-zeros is dense.
const DENSE_SHARE: f64 = 0.3;
/// A difference of this share of its terms is rounding.
const CANCELLED: f64 = 1e-13;
const LEFT_OUT: u32 = u32::MAX;

/// What a round finds.
pub(super) struct Outcome {
    pub(super) point: Vector,
    /// The share of their slopes that the rows not in doubt get as duals. It is 1 unless their loss is 0.
    pub(super) share: f64,
}

/// Solves on these `features`, of which the last may be the intercept, and sets the duals of the rows in
/// doubt. `held` is the other rows' sum. With the price of a `whole` table, there are no other rows.
pub(super) fn solve_excerpt(
    linear: &Linear<'_>,
    stage: &mut Stage<'_>,
    (features, held): (&[u32], &[f64]),
    point: &[f64],
    is_exact: bool,
    whole: Option<Price>,
) -> Result<Outcome> {
    let (resources, doubted) = (linear.resources, Vec::from_iter(stage.doubted()));
    let plain = |&at: &usize| Row {
        pieces: stage.pieces(at),
        mass: stage.mass(at),
        score: stage.scores[at],
    };
    let mut rows = Vec::from_iter(doubted.iter().map(plain));
    let others =
        (0..stage.rows.len()).filter(|&at| !stage.is_doubted[at] && stage.duals[at] != 0.0);
    let loss = |at: usize| stage.mass(at) * stage.pieces(at).value(stage.scores[at]);
    if let Some(score) = others.map(loss).reduce(|sum, loss| sum + loss) {
        let pieces = Pieces { left: 0.0, right: 0.0, least: 0.0, greatest: 1.0, softness: 0.0 };
        rows.push(Row { pieces, mass: 1.0, score });
    }

    let source = Source::new(linear, features, doubted.iter().map(|&at| stage.rows[at]).collect());
    let table = linear.storage.table().filter(|_| whole.is_some());
    let (shifts, sizes, entries) = source.survey(table.is_some());
    let is_steady = linear.regulariser.is_smooth();
    let price = whole.unwrap_or_else(|| {
        Price::of_solve(rows.len() as f64, features.len() as f64, entries, is_steady)
    });
    let purpose =
        || format!("an interior point on {} rows and {} columns", rows.len(), features.len());
    let _memory = resources.budget.claim(price.bytes, purpose, "use the method sgd")?;
    let pull = held[linear.features];
    // A constant column must not be left with its rounding error, which would be a way to lower the loss.
    let shifted = |(&at, shift): (&u32, &f64)| {
        let left = held[at as usize] - shift * pull;
        if left.abs() > CANCELLED * (shift * pull).abs() { left } else { 0.0 }
    };
    let sums = features.iter().zip(&shifts).map(shifted);
    let last = (rows.len() > doubted.len()).then(|| Vec::from_iter(sums));
    let coded = table.map(|table| CodedCopy::excerpt(table, &source.rows, features, &shifts));
    let table = coded.as_ref().map(CodedCopy::table);
    let copy;
    let storage = match &table {
        Some(table) => Storage::Table(table),
        None => {
            copy = source.copy(&shifts, entries, last);
            copy.view().into()
        }
    };

    let column = |(&feature, size): (&u32, f64)| Column {
        term: *linear.regulariser.terms.of(feature as usize),
        start: point[feature as usize],
        size,
    };
    let program = Program {
        design: &Design::new(storage, Weighting::even(rows.len()), false, 1, resources),
        over: price.over,
        rows: &rows,
        columns: &Vec::from_iter(features.iter().zip(sizes).map(column)),
        plain_rows: doubted.len(),
    };
    let goes_on = || {
        let is_paid = resources.meter.affords(doubted.len() + stage.rows.len());
        is_paid.then(|| resources.meter.charge(doubted.len(), 1)).is_some()
    };
    let answer = solve(&program, is_exact, goes_on);

    let mut point = Vector::from(point);
    let moves = features.iter().zip(&answer.weights);
    let moves = moves.map(|(&at, &new)| new - std::mem::replace(&mut point[at as usize], new));
    let moves = Vec::from_iter(moves);
    point[linear.features] -= dot(&shifts, &moves);
    doubted.iter().zip(&answer.duals).for_each(|(&at, &dual)| stage.duals[at] = dual);
    Ok(Outcome { point, share: answer.duals.get(doubted.len()).copied().unwrap_or(1.0) })
}

/// Some rows of X on some features.
struct Source<'a> {
    linear: &'a Linear<'a>,
    rows: Vec<u32>,
    /// Each feature's column in the copy, and then the intercept's.
    places: Vec<u32>,
    width: usize,
}

impl<'a> Source<'a> {
    fn new(linear: &'a Linear<'a>, features: &[u32], rows: Vec<u32>) -> Self {
        let mut places = vec![LEFT_OUT; linear.features + 1];
        (0..).zip(features).for_each(|(place, &feature)| places[feature as usize] = place);
        Self { linear, rows, places, width: features.len() }
    }

    /// Calls `visit` with the line, the column and the value of each non-zero.
    fn for_entries(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let mut entries = Entries::default();
        for (line, &row) in self.rows.iter().enumerate() {
            self.linear.rows().entries(row as usize, &mut entries);
            for (feature, value) in entries.iter().chain([(self.linear.features, 1.0)]) {
                if self.places[feature] != LEFT_OUT {
                    visit(line, self.places[feature] as usize, value);
                }
            }
        }
    }

    /// Each column's shift and its size after that, and the entries of a row. With an intercept, a column
    /// without zeros loses its mean, which could otherwise round its spread away. If the copy `is_coded`,
    /// a column of ones stays as it is, since it may be a level.
    fn survey(&self, is_coded: bool) -> (Vec<f64>, Vec<f64>, f64) {
        // The count, the mean, and the sum of squares about that.
        let mut moments = vec![(0.0, 0.0, 0.0); self.width];
        self.for_entries(|_, column, value| {
            let (count, mean, squares): &mut (f64, f64, f64) = &mut moments[column];
            let apart = value - *mean;
            *count += 1.0;
            *mean += apart / *count;
            *squares += apart * (value - *mean);
        });
        let rows = self.rows.len() as f64;
        let describe = |(column, &(count, mean, squares)): (usize, &(f64, f64, f64))| {
            let is_shifted = self.linear.intercept && count == rows && column + 1 < self.width;
            let may_be_level = is_coded && (mean, squares) == (1.0, 0.0);
            let shift = if is_shifted && !may_be_level { mean } else { 0.0 };
            (shift, ((squares + count * (mean - shift).powi(2)) / rows).sqrt())
        };
        let (shifts, sizes) = moments.iter().enumerate().map(describe).unzip();
        (shifts, sizes, moments.iter().map(|it| it.0).sum::<f64>() / rows)
    }

    /// The shifted rows, and then the row `last`.
    fn copy(&self, shifts: &[f64], entries: f64, last: Option<Vec<f64>>) -> OwnedMatrix {
        let (count, width) = (self.rows.len(), self.width);
        let lines = count + usize::from(last.is_some());
        let last = last.into_iter().flatten().enumerate();
        if entries >= DENSE_SHARE * width as f64 {
            let mut values = Buffer::zeros(lines * width);
            let into = &mut values[..];
            self.for_entries(|line, column, x| into[line * width + column] = x - shifts[column]);
            last.for_each(|(column, x)| into[count * width + column] = x);
            return OwnedMatrix::dense(values, lines, width);
        }
        let mut all = Vec::with_capacity((entries * count as f64) as usize + width + 1);
        self.for_entries(|line, column, x| {
            all.push((line as u32, column as u32, x - shifts[column]))
        });
        all.extend(last.filter(|it| it.1 != 0.0).map(|(at, x)| (count as u32, at as u32, x)));
        OwnedMatrix::from_entries(lines, width, || all.iter().copied())
    }
}
