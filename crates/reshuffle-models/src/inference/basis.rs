//! The coordinates in which rows are summed.
//!
//! A *variable* is a feature or, after those, the intercept. Each is a *level* of the diagonal block, or
//! has one of the other *columns*. Summing squares loses twice the digits that nearly dependent columns
//! cost, so such a column is replaced by what the columns before it leave unexplained. That is
//! Gram–Schmidt by passes, and as accurate as a QR factorisation.

use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Place {
    /// It is fixed or dependent, or its column is a residual.
    Nowhere,
    Level(usize),
    Column(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Basis {
    places: Vec<Place>,
    /// The variable of each level.
    pub(super) levels: Vec<usize>,
    /// The variable of each column, the intercept first. None once it is dropped.
    pub(super) columns: Vec<Option<usize>>,
    /// The columns that are residuals, each with its factor on every variable.
    residuals: Vec<(usize, Vec<f64>)>,
}

/// A row in the basis.
#[derive(Default)]
pub(super) struct Coordinates {
    pub(super) level: Option<(usize, f64)>,
    pub(super) columns: Vec<(usize, f64)>,
}

impl Basis {
    /// `is_free` has an entry for each variable.
    pub(super) fn new(is_free: &[bool], block: Range<usize>) -> Self {
        let intercept = is_free.len() - 1;
        let (mut levels, mut columns) = (Vec::new(), Vec::new());
        let mut places = vec![Place::Nowhere; is_free.len()];
        for variable in [intercept].into_iter().chain(0..intercept).filter(|&at| is_free[at]) {
            if block.contains(&variable) {
                places[variable] = Place::Level(levels.len());
                levels.push(variable);
            } else {
                places[variable] = Place::Column(columns.len());
                columns.push(Some(variable));
            }
        }
        Self { places, levels, columns, residuals: Vec::new() }
    }

    pub(super) fn variables(&self) -> usize {
        self.places.len()
    }

    /// Writes the coordinates of a row of variables. Returns false if it has two levels.
    #[inline]
    pub(super) fn place(&self, row: &[(usize, f64)], out: &mut Coordinates) -> bool {
        out.level = None;
        out.columns.clear();
        for &(variable, value) in row {
            match self.places[variable] {
                Place::Column(column) => out.columns.push((column, value)),
                Place::Level(_) if out.level.is_some() => return false,
                Place::Level(level) => out.level = Some((level, value)),
                Place::Nowhere => {}
            }
        }
        for (column, factors) in &self.residuals {
            out.columns.push((*column, row.iter().map(|&(at, value)| factors[at] * value).sum()));
        }
        true
    }

    /// The weights of the variables that score rows as these weights of the levels and columns do.
    pub(super) fn expand(&self, levels: &[f64], columns: &[f64]) -> Vec<f64> {
        let own = |place: &Place| match *place {
            Place::Level(level) => levels[level],
            Place::Column(column) => columns.get(column).copied().unwrap_or(0.0),
            Place::Nowhere => 0.0,
        };
        let mut weights: Vec<f64> = self.places.iter().map(own).collect();
        for (column, factors) in self.residuals.iter().filter(|it| it.0 < columns.len()) {
            weights
                .iter_mut()
                .zip(factors)
                .for_each(|(sum, factor)| *sum += columns[*column] * factor);
        }
        weights
    }

    pub(super) fn is_residual(&self, column: usize) -> bool {
        self.columns[column].is_some_and(|variable| self.places[variable] == Place::Nowhere)
    }

    /// Makes a column this combination of the variables, in which its own has the factor 1.
    pub(super) fn replace(&mut self, column: usize, factors: Vec<f64>) {
        self.clear(column);
        self.residuals.push((column, factors));
    }

    /// Drops a column, given a combination that is 0 in every row and has its variable with the factor 1.
    pub(super) fn drop_column(&mut self, column: usize, null: &[f64]) {
        self.clear(column);
        let Some(variable) = self.columns[column].take() else { return };
        for (_, factors) in &mut self.residuals {
            let share = factors[variable];
            factors.iter_mut().zip(null).for_each(|(factor, null)| *factor -= share * null);
        }
    }

    fn clear(&mut self, column: usize) {
        self.residuals.retain(|residual| residual.0 != column);
        if let Some(variable) = self.columns[column] {
            self.places[variable] = Place::Nowhere;
        }
    }
}
