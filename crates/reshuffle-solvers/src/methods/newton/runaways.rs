//! Levels whose weights have no finite best value, such as one whose counts are all 0.
//!
//! A Newton step only divides such a level's loss by e, so it alone would keep the run going for thirty
//! more. Its loss falls all the way, so a longer step is safe.

use reshuffle_kernels::Table;

use crate::certificate::newton_step::exact_decrement;
use crate::design::sweep::Subset;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;

/// Newton steps that such a level takes at once.
const STEPS: f64 = 8.0;
/// The rows are only searched once some level is to move this far.
const SUSPECT_MOVE: f64 = 0.5;

/// Each such feature, and the way in which it runs. None until the rows have been searched.
#[derive(Default)]
pub(super) struct Runaways(Option<Vec<(usize, f64)>>);

impl Runaways {
    pub(super) fn exist(&self) -> bool {
        self.0.as_ref().is_some_and(|found| !found.is_empty())
    }

    /// Lengthens their steps in `direction`, until they add nothing to the objective.
    pub(super) fn hasten(
        &mut self,
        linear: &Linear<'_>,
        table: &Table<'_>,
        here: &Evaluation,
        direction: &mut [f64],
    ) {
        if !(linear.properties.is_asymptotic() && linear.regulariser.outline.exempt) {
            return;
        }
        let is_free = |&feature: &usize| {
            let term = linear.regulariser.terms.of(feature);
            term.is_unpenalised() && !term.is_bounded()
        };
        let categories = table.fields().iter().filter(|field| field.levels.is_some());
        let levels = categories.flat_map(|field| field.features()).filter(is_free);
        if self.0.is_none()
            && levels.clone().any(|level| direction[level].abs() > SUSPECT_MOVE)
            && linear.resources.meter.affords(2 * linear.active)
        {
            let [up, down] = resistance(linear);
            let way = |level: usize| f64::from(up[level] == 0.0) - f64::from(down[level] == 0.0);
            self.0 =
                Some(levels.map(|level| (level, way(level))).filter(|it| it.1 != 0.0).collect());
        }
        let found = self.0.as_deref().unwrap_or_default();
        let negligible = 0.01 * exact_decrement(linear, here.objective) / found.len() as f64;
        for &(level, way) in found {
            let needed = (here.gradient[level].abs() / negligible).ln().clamp(1.0, STEPS);
            if direction[level] * way > 0.0 {
                direction[level] += way * (needed - 1.0) * direction[level].abs().min(2.0);
            }
        }
    }
}

/// For each level, how many rows have a loss that rises in the end as their score does, and as it falls.
fn resistance(linear: &Linear<'_>) -> [Vec<f64>; 2] {
    linear.resources.meter.charge(linear.active, 0);
    let (mut counts, mut marks) = ([(); 2].map(|()| vec![0.0; linear.features]), Vec::new());
    linear.for_blocks(Subset::All, 0..linear.row_count, |batch| {
        for (way, counts) in [1.0, -1.0].into_iter().zip(&mut counts) {
            marks.clear();
            marks.extend(batch.rows().iter().map(|&row| {
                let mut slope = [way];
                linear.row_loss.project(&mut slope, linear.target(row as usize));
                f64::from(slope[0] * way > 0.0)
            }));
            linear.layout.add(batch, &marks, 1, counts);
        }
    });
    counts
}
