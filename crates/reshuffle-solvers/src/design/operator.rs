//! X, shifted and scaled, as a tall matrix `A`: either X itself or its transpose. `AᵀA` is then XᵀWX or XDXᵀ.

use std::ops::Range;

use faer::{Mat, MatRef};
use reshuffle_kernels::Table;

use super::owned::OwnedMatrix;
use super::partition::Partition;
use super::products::Design;
use super::sift::Sifter;
use super::sparse_square::{square_by_pairs, square_by_panels};
use super::storage::Storage;
use super::table_square::{Blocks, TableSquare};
use super::tile::{Axis, OwnedAxis, tile};
use crate::base::costs;
use crate::base::dense::{Real, add_product, add_square, mirror};
use crate::base::resources::{Resources, part_count};
use crate::base::vector::add;

/// Lines of `A` in a tile. Fewer slow the dense product, and more leave the second-level cache.
const TILE_LINES: usize = 256;
/// Tiles that are added up in single precision before they go to a sum in double.
const SINGLE_TILES: usize = 8;
/// Rows whose median stands for a column's.
const MEDIAN_ROWS: usize = 31;

/// What indexes `AᵀA`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Over {
    Features,
    Rows,
}

/// How `AᵀA` is added up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Summation {
    Dense {
        single: bool,
    },
    /// By the kernel that skips zeros.
    Panels,
    /// Pair by pair of each line's entries.
    Pairs,
}

impl Summation {
    /// The cheapest for `lines` lines of `width`, with `entries` non-zeros each, and its cycles.
    pub(crate) fn choose(
        lines: f64,
        width: f64,
        entries: f64,
        dense: bool,
        faer: Option<bool>,
    ) -> (Self, f64) {
        let sifting = if dense { costs::SIFTING * lines * width } else { 0.0 };
        let ways = [
            Some((Self::Panels, sifting + costs::sparse_gram(lines, entries, width))),
            Some((Self::Pairs, sifting + costs::paired_gram(lines, entries))),
            faer.map(|single| (Self::Dense { single }, costs::dense_gram(lines, width, single))),
        ];
        ways.into_iter().flatten().fold((Self::Panels, f64::INFINITY), |best, way| {
            if way.1 < best.1 { way } else { best }
        })
    }
}

#[derive(Clone)]
pub(crate) struct Operator<'a> {
    storage: Storage<'a>,
    resources: &'a Resources,
    pub(crate) over: Over,
    pub(crate) rows: OwnedAxis,
    pub(crate) features: OwnedAxis,
    /// The share of `A` that is not 0.
    density: f64,
}

/// `AᵀA`, and over the features also `Aᵀs`, where `s` holds the rows' scales.
#[derive(Clone)]
pub(crate) struct Square {
    pub(crate) matrix: Mat<f64>,
    pub(crate) sums: Vec<f64>,
}

impl Square {
    pub(crate) fn zeros(size: usize) -> Self {
        Self { matrix: Mat::zeros(size, size), sums: vec![0.0; size] }
    }

    pub(crate) fn include(&mut self, other: &Self) {
        add(1.0, &other.sums, &mut self.sums);
        for column in 0..self.sums.len() {
            add(1.0, other.matrix.col_as_slice(column), self.matrix.col_as_slice_mut(column));
        }
    }
}

impl<'a> Operator<'a> {
    /// The active rows times the roots of their weights. If `shifted`, each column loses about its median,
    /// which keeps its spread from being rounded away and leaves as many zeros as any shift can.
    pub(crate) fn new(design: &Design<'a>, over: Over, shifted: bool) -> Self {
        let rows = OwnedAxis::new(design.active_rows().collect(), |row| design.weight(row).sqrt());
        let mut features = OwnedAxis::new((0..design.features as u32).collect(), |_| 1.0);
        let probe = OwnedAxis::new(design.spread_rows(MEDIAN_ROWS), |_| 1.0);
        let (mut room, mut column, mut non_zeros) = (Vec::new(), Vec::new(), 0);
        for first in (0..design.features).step_by(TILE_LINES) {
            let values = tile::<f64>(
                design.storage,
                probe.view(),
                features.view().part(first..design.features.min(first + TILE_LINES)),
                &mut room,
            );
            for (values, shift) in values.col_iter().zip(&mut features.shifts[first..]) {
                column.clear();
                column.extend(values.iter());
                if shifted && 2 * column.iter().filter(|&&x| x != 0.0).count() > column.len() {
                    *shift =
                        *column.select_nth_unstable_by(probe.indices.len() / 2, f64::total_cmp).1;
                }
                non_zeros += column.iter().filter(|&x| x != shift).count();
            }
        }
        // A table's XᵀWX counts a level's rows, which leaves nothing for a shift to save.
        let fields = design.storage.table().into_iter().flat_map(Table::fields);
        fields
            .filter(|it| it.levels.is_some())
            .for_each(|it| features.shifts[it.features()].fill(0.0));
        let density = match design.size.dense {
            true => non_zeros as f64 / (probe.indices.len() * design.features).max(1) as f64,
            false => design.size.row_entries / design.features.max(1) as f64,
        };
        Self { storage: design.storage, resources: design.resources, over, rows, features, density }
    }

    /// The lines of `A`, and the places within each.
    fn axes(&self) -> (Axis<'_>, Axis<'_>) {
        let (rows, features) = (self.rows.view(), self.features.view());
        if self.over == Over::Features { (rows, features) } else { (features, rows) }
    }

    pub(crate) fn lines(&self) -> usize {
        self.axes().0.len()
    }

    pub(crate) fn width(&self) -> usize {
        self.axes().1.len()
    }

    /// These lines of `A`.
    pub(crate) fn tile<'t, T: Real>(
        &self,
        lines: Range<usize>,
        room: &'t mut Vec<T>,
    ) -> MatRef<'t, T> {
        let (all, places) = self.axes();
        match self.over {
            Over::Features => tile(self.storage, all.part(lines), places, room),
            Over::Rows => tile(self.storage, places, all.part(lines), room).transpose(),
        }
    }

    /// Cuts some lines into tiles, until the run is cancelled.
    pub(crate) fn tiles(&self, lines: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let starts =
            lines.clone().step_by(TILE_LINES).take_while(|_| !self.resources.meter.cancelled());
        starts.map(move |first| first..lines.end.min(first + TILE_LINES))
    }

    /// The cheapest way to `AᵀA`, and its cycles.
    pub(crate) fn summation(&self, single: bool) -> (Summation, f64) {
        if let Some(table) = self.table() {
            return (Summation::Pairs, Partition::new(table, 1).expense.cycles);
        }
        let (lines, width, dense) =
            (self.lines() as f64, self.width() as f64, !self.storage.is_compressed());
        Summation::choose(
            lines,
            width,
            self.density * width,
            dense,
            self.resources.budget.allows_faer().then_some(single),
        )
    }

    /// X, if it is a table and its own XᵀWX applies.
    fn table(&self) -> Option<&'a Table<'a>> {
        self.storage.table().filter(|_| self.over == Over::Features)
    }

    fn table_square(&self, table: &Table<'_>) -> Square {
        let list = |span: Range<usize>, rows: &mut Vec<u32>, weights: &mut Vec<f64>| {
            rows.extend_from_slice(&self.rows.indices[span.clone()]);
            weights.extend(self.rows.scales[span].iter().map(|scale| scale * scale));
        };
        let (blocks, width) =
            (Blocks::new(table, 1, self.features.shifts.clone(), self.resources), self.width());
        let mut matrix =
            TableSquare::new(table, blocks, self.resources, self.lines(), &list).to_dense();
        let sums = matrix.col_as_slice(width)[..width].to_vec();
        matrix.truncate(width, width);
        Square { matrix, sums }
    }

    pub(crate) fn square(&self, single: bool) -> Square {
        if let Some(table) = self.table() {
            return self.table_square(table);
        }
        let ((way, cycles), width) = (self.summation(single), self.width());
        let is_sparse = self.storage.is_compressed() && !matches!(way, Summation::Dense { .. });
        let is_across = self.storage.is_by_columns() == (self.over == Over::Features);
        let copy = (is_sparse && is_across)
            .then(|| OwnedMatrix::transposed(self.storage.lines(), self.resources));
        let sparse =
            is_sparse.then(|| copy.as_ref().map_or(self.storage.lines(), OwnedMatrix::view));
        let ((all, places), lines_are_rows) = (self.axes(), self.over == Over::Features);
        let sifter =
            Sifter { storage: self.storage, stored: sparse, lines_are_rows, lines: all, places };
        let work = |lines: Range<usize>| match way {
            Summation::Dense { single: true } => self.dense_square::<f32>(lines),
            Summation::Dense { single: false } => self.dense_square::<f64>(lines),
            _ => {
                let runs = self.tiles(lines);
                let (matrix, sums) = if way == Summation::Panels {
                    square_by_panels(&sifter, runs)
                } else {
                    square_by_pairs(&sifter, runs)
                };
                Square { matrix, sums }
            }
        };
        let overhead = 4.0 * costs::MERGE * (width * width) as f64;
        let size =
            self.lines().div_ceil(part_count(cycles, overhead)).next_multiple_of(TILE_LINES).max(1);
        let parts =
            (0..self.lines()).step_by(size).map(|first| first..self.lines().min(first + size));
        let mut sum: Option<Square> = None;
        self.resources.in_order(parts, cycles, 16 * width * width, work, |part| match &mut sum {
            Some(sum) => sum.include(&part),
            None => sum = Some(part),
        });
        let mut sum = sum.unwrap_or_else(|| Square::zeros(width));
        mirror(sum.matrix.as_mut());
        sum
    }

    fn dense_square<T: Real>(&self, lines: Range<usize>) -> Square {
        let (width, mut room) = (self.width(), Vec::new());
        let (mut sum, mut recent, mut sums) =
            (Square::zeros(width), Mat::<T>::zeros(width, width), Mat::<T>::zeros(width, 1));
        for (count, tile) in (1..).zip(self.tiles(lines.clone())) {
            let scales: Vec<T> =
                self.axes().0.scales[tile.clone()].iter().map(|&scale| T::of(scale)).collect();
            let values = self.tile::<T>(tile.clone(), &mut room);
            add_square(recent.as_mut(), values);
            add_product(
                sums.as_mut(),
                values.transpose(),
                MatRef::from_column_major_slice(&scales, scales.len(), 1),
            );
            if tile.end == lines.end || (size_of::<T>() < 8 && count % SINGLE_TILES == 0) {
                let flush = |(to, from): (&mut f64, &mut T)| *to += std::mem::take(from).into();
                sum.sums.iter_mut().zip(sums.col_as_slice_mut(0)).for_each(flush);
                for column in 0..width {
                    sum.matrix.col_as_slice_mut(column)[column..]
                        .iter_mut()
                        .zip(&mut recent.col_as_slice_mut(column)[column..])
                        .for_each(flush);
                }
            }
        }
        sum
    }
}
