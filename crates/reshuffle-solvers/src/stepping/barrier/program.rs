//! What an interior-point solve is given, and where it starts.

use super::segment::Segment;
use crate::design::operator::Over;
use crate::design::products::Design;
use crate::loss::pieces::Pieces;
use crate::regulariser::term::Term;

/// The least spread of the scores about their kinks that a start assumes, over the objective and over
/// the size of the scores.
const LEAST_SPREAD: (f64, f64) = (1e-4, 1e-10);

/// `Σ massᵢ ℓᵢ(scoreᵢ + aᵢ·(w − start)) + Σ termⱼ(wⱼ)`, to be minimised over `w`.
pub(crate) struct Program<'a> {
    /// The `aᵢ`, with no intercept and no weights.
    pub(crate) design: &'a Design<'a>,
    pub(crate) over: Over,
    pub(crate) rows: &'a [Row],
    pub(crate) columns: &'a [Column],
    /// How many of the rows are data. Any others are sums of many rows.
    pub(crate) plain_rows: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub(crate) pieces: Pieces,
    pub(crate) mass: f64,
    pub(crate) score: f64,
}

/// Its bounds must leave room.
#[derive(Clone, Copy)]
pub(crate) struct Column {
    pub(crate) term: Term,
    pub(crate) start: f64,
    /// The root mean square of its values.
    pub(crate) size: f64,
}

impl Row {
    /// The segments of the row's dual times its mass.
    fn segments(&self, owner: usize) -> impl Iterator<Item = Segment> + use<> {
        let Pieces { left, right, least, greatest, softness } = self.pieces;
        let part = |ends: [f64; 2], edge: f64| {
            Segment::new(owner, ends.map(|end| self.mass * end), edge, softness / self.mass)
        };
        match left == right {
            true => [part([least, greatest], left), None],
            false => [part([least, 0.0], left), part([0.0, greatest], right)],
        }
        .into_iter()
        .flatten()
    }

    /// About how large its dual may be, where the scores lie `spread` from their kinks.
    fn pull(&self, spread: f64) -> f64 {
        self.mass * (self.pieces.greatest - self.pieces.least).min(spread / self.pieces.softness)
    }
}

impl Column {
    fn segments(&self, owner: usize) -> impl Iterator<Item = Segment> + use<> {
        let ((lower, upper), l1) = (self.term.bounds(), self.term.threshold());
        let part = |ends, slope| Segment::new(owner, ends, slope, self.term.curvature());
        match l1 > 0.0 {
            true => [part([lower, upper.min(0.0)], -l1), part([lower.max(0.0), upper], l1)],
            false => [part([lower, upper], 0.0), None],
        }
        .into_iter()
        .flatten()
    }
}

impl Program<'_> {
    /// Whether it is a linear programme, whose two sides may take steps of different lengths.
    pub(super) fn is_linear(&self) -> bool {
        self.rows.iter().all(|row| row.pieces.softness == 0.0)
            && self.columns.iter().all(|column| column.term.curvature() == 0.0)
    }

    /// The mean size of the numbers that make up a row's force.
    pub(super) fn score_size(&self) -> f64 {
        let sizes = self.rows.iter().map(|row| row.score.abs() + row.pieces.right.abs());
        sizes.sum::<f64>() / self.rows.len() as f64
    }

    /// The rows' segments on the central path, and the weights' near their start. `sums` gives `Aᵀ u`.
    pub(super) fn start(&self, sums: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Segment> {
        let (plain, count) = (&self.rows[..self.plain_rows], self.plain_rows as f64);
        let loss: f64 = self.rows.iter().map(|row| row.mass * row.pieces.value(row.score)).sum();
        let away = plain.iter().map(|row| row.pieces.firmness(row.score).abs()).sum::<f64>();
        let floor = (LEAST_SPREAD.0 * loss).max(LEAST_SPREAD.1 * self.score_size());
        let spread = Some((away / count).max(floor)).filter(|it| it.is_normal()).unwrap_or(1.0);
        let mu = spread * plain.iter().map(|row| row.pull(spread)).sum::<f64>() / count;

        let (mut segments, mut duals) = (Vec::new(), vec![0.0; self.rows.len()]);
        for (owner, row) in self.rows.iter().enumerate() {
            for mut segment in row.segments(owner) {
                segment.centre(row.score, mu);
                duals[owner] += segment.value;
                segments.push(segment);
            }
        }
        for ((owner, column), sum) in (self.rows.len()..).zip(self.columns).zip(sums(&duals)) {
            let margin = if column.size > 0.0 { spread / column.size } else { 1.0 };
            // A strong penalty keeps the weight far nearer than the rows would.
            let force = sum.abs() + mu * count / margin;
            let margin = margin.min(force / column.term.curvature());
            let margin = margin * (force / column.term.threshold()).min(1.0);
            for mut segment in column.segments(owner) {
                segment.place(column.start, margin, mu, sum.abs() + column.term.threshold());
                segments.push(segment);
            }
        }
        segments
    }
}
