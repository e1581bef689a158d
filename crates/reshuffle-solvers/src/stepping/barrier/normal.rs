//! The Newton equations of the duals `u` and the weights `w`, with diagonal stiffnesses `R` and `K`:
//!
//! ```text
//! R Δu − A Δw = p        K Δw + Aᵀ Δu = q
//! ```
//!
//! They are solved through `K + Aᵀ R⁻¹ A` or through `R + A K⁻¹ Aᵀ`, whichever costs less. The second leaves out
//! the columns without stiffness, and takes them up in a Schur complement. A table goes through the first, with
//! its largest column of categories eliminated.

use std::sync::Arc;

use faer::Mat;
use reshuffle_kernels::{Cholesky, Symmetric};

use crate::base::costs;
use crate::base::vector::{add, dot};
use crate::curvature::schur::Schur;
use crate::design::operator::{Operator, Over, Summation};
use crate::design::products::Design;
use crate::design::sweep::Subset;
use crate::design::table_square::{Blocks, TableSquare};

/// Iterations of a typical solve.
pub(crate) const ITERATIONS: f64 = 16.0;

/// The cheaper side for rows with this many `entries`, and the cycles of its matrix and factor in an
/// iteration. If `is_steady`, the columns' stiffness never changes.
pub(crate) fn cheaper_side(rows: f64, columns: f64, entries: f64, is_steady: bool) -> (Over, f64) {
    let gram =
        |lines, width, entries| Summation::choose(lines, width, entries, false, Some(false)).1;
    let by_features = gram(rows, columns, entries) + costs::factor(columns);
    let square = gram(columns, rows, entries * rows / columns);
    let by_rows = square / if is_steady { ITERATIONS } else { 1.0 } + costs::factor(rows);
    if by_rows < by_features { (Over::Rows, by_rows) } else { (Over::Features, by_features) }
}

pub(super) struct Normal<'a> {
    design: &'a Design<'a>,
    operator: Operator<'a>,
    /// The last `A K⁻¹ Aᵀ`.
    square: Option<Mat<f64>>,
    /// Those of `A`, if it is a table.
    blocks: Option<Arc<Blocks>>,
}

pub(super) struct Factor {
    /// That of each row, then of each column.
    stiffness: Vec<f64>,
    parts: Parts,
}

enum Parts {
    Dense(Dense),
    Table(TableSquare, Schur),
}

struct Dense {
    main: Cholesky,
    /// Over the rows: the columns without stiffness, what the main factor makes of each, and the factor of
    /// their complement.
    free: Vec<(usize, Vec<f64>)>,
    complement: Cholesky,
}

impl<'a> Normal<'a> {
    pub(super) fn new(design: &'a Design<'a>, over: Over) -> Self {
        let blocks = design.storage.table().map(|table| Blocks::of(design, table, 1));
        Self { design, operator: Operator::new(design, over, false), square: None, blocks }
    }

    /// `A w`.
    pub(super) fn scores(&self, weights: &[f64]) -> Vec<f64> {
        let (design, mut done) = (self.design, 0);
        let mut scores = vec![0.0; design.row_count];
        design.for_blocks(Subset::All, 0..design.row_count, |batch| {
            let out = &mut scores[done..][..batch.rows().len()];
            design.layout.scores(batch, weights, 1, out);
            done += out.len();
        });
        scores
    }

    /// `Aᵀ u`.
    pub(super) fn sums(&self, duals: &[f64]) -> Vec<f64> {
        let (design, mut done) = (self.design, 0);
        let mut sums = vec![0.0; design.features];
        design.for_blocks(Subset::All, 0..design.row_count, |batch| {
            design.layout.add(batch, &duals[done..][..batch.rows().len()], 1, &mut sums);
            done += batch.rows().len();
        });
        sums
    }

    pub(super) fn factor(&mut self, stiffness: Vec<f64>) -> Factor {
        let (design, (rows, columns)) = (self.design, stiffness.split_at(self.design.row_count));
        let parts = match design.storage.table().zip(self.blocks.clone()) {
            Some((table, blocks)) => {
                let weight = |row: usize| if rows[row] > 0.0 { rows[row].recip() } else { 0.0 };
                let ridges =
                    blocks.features.iter().map(|&at| columns.get(at as usize).copied()).collect();
                let square = design
                    .resources
                    .meter
                    .unmetered(|| TableSquare::of(design, table, blocks, weight));
                let schur = Schur::with_ridges(design.resources, &square, ridges);
                Parts::Table(square, schur)
            }
            None => Parts::Dense(self.factor_densely(&stiffness)),
        };
        Factor { stiffness, parts }
    }

    fn factor_densely(&mut self, stiffness: &[f64]) -> Dense {
        let (isa, Self { design, operator, square, .. }) = (self.design.isa, &mut *self);
        let (rows, columns) = stiffness.split_at(design.row_count);
        let roots = |all: &[f64]| {
            Vec::from_iter(all.iter().map(|&k| if k > 0.0 { k.sqrt().recip() } else { 0.0 }))
        };
        let factor = |square: &Mat<f64>, diagonal: &[f64]| {
            let mut matrix = Symmetric::zeros(diagonal.len());
            for (at, stiffness) in diagonal.iter().enumerate() {
                let upper = matrix.upper_mut(at);
                upper.copy_from_slice(&square.col_as_slice(at)[at..]);
                upper[0] += stiffness;
            }
            Cholesky::new(isa, matrix)
        };
        let (main, loose) = if operator.over == Over::Features {
            operator.rows.scales = roots(rows);
            (factor(&operator.square(false).matrix, columns), Vec::new())
        } else {
            let scales = roots(columns);
            if scales != operator.features.scales {
                (operator.features.scales, *square) = (scales, None);
            }
            let square = square.get_or_insert_with(|| operator.square(false).matrix);
            (factor(square, rows), (0..columns.len()).filter(|&at| columns[at] == 0.0).collect())
        };
        let (mut free, mut complement) = (Vec::new(), Symmetric::zeros(loose.len()));
        for (at, &column) in loose.iter().enumerate() {
            let mut unit = vec![0.0; columns.len()];
            unit[column] = 1.0;
            let mut solved = self.scores(&unit);
            main.solve(&mut solved);
            let sums = self.sums(&solved);
            let upper = complement.upper_mut(at).iter_mut().zip(&loose[at..]);
            upper.for_each(|(to, &other)| *to = sums[other]);
            free.push((column, solved));
        }
        Dense { main, free, complement: Cholesky::new(isa, complement) }
    }

    /// The changes of the duals, then of the weights, under these pulls.
    pub(super) fn solve(&self, factor: &Factor, pulls: &[f64]) -> Vec<f64> {
        let (on_rows, on_columns) = pulls.split_at(self.design.row_count);
        let (rows, columns) = factor.stiffness.split_at(self.design.row_count);
        // `(pull + sign · more) / stiffness`, or 0 without stiffness.
        let moves = |pulls: &[f64], sign: f64, more: &[f64], stiffness: &[f64]| -> Vec<f64> {
            let each = pulls.iter().zip(more).zip(stiffness);
            each.map(|((p, more), &k)| if k > 0.0 { (p + sign * more) / k } else { 0.0 }).collect()
        };
        let by_features = |invert: &dyn Fn(&mut Vec<f64>)| {
            let mut weights = on_columns.to_vec();
            add(-1.0, &self.sums(&moves(on_rows, 0.0, on_rows, rows)), &mut weights);
            invert(&mut weights);
            [moves(on_rows, 1.0, &self.scores(&weights), rows), weights].concat()
        };
        let factor = match &factor.parts {
            Parts::Table(square, schur) => {
                return by_features(&|weights| {
                    // The square's own constant is held.
                    weights.push(0.0);
                    let mut variables = square.blocks.gather(weights);
                    schur.solve_variables(self.design.resources, square, &mut variables, 0.0);
                    weights.copy_from_slice(&square.blocks.scatter(&variables));
                    weights.pop();
                });
            }
            Parts::Dense(factor) if self.operator.over == Over::Features => {
                return by_features(&|weights| factor.main.solve(weights));
            }
            Parts::Dense(factor) => factor,
        };
        let mut duals = self.scores(&moves(on_columns, 0.0, on_columns, columns));
        add(1.0, on_rows, &mut duals);
        let left = |(column, solved): &(usize, Vec<f64>)| on_columns[*column] - dot(solved, &duals);
        let mut free = Vec::from_iter(factor.free.iter().map(left));
        factor.complement.solve(&mut free);
        factor.main.solve(&mut duals);
        factor.free.iter().zip(&free).for_each(|(it, &change)| add(change, &it.1, &mut duals));
        let mut weights = moves(on_columns, -1.0, &self.sums(&duals), columns);
        factor.free.iter().zip(free).for_each(|(it, change)| weights[it.0] = change);
        [duals, weights].concat()
    }
}
