//! Growing prefixes of one shuffle.

use rand::seq::SliceRandom;

use crate::base::random::Random;
use crate::curvature::renewal::FIRST_COLUMNS;
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;
use crate::problem::sum::Sum;

const GROWTH: usize = 4;
/// Rows of the first stage for each feature, and at the least.
const FIRST_STAGE: (usize, usize) = (4, 1000);
/// Whole blocks of rows are shuffled, so that memory streams; but enough that sorted rows mix.
const BLOCK_BYTES: f64 = 8192.0;
const LEAST_BLOCKS: usize = 512;

pub(crate) struct Stages<'a> {
    whole: &'a Linear<'a>,
    /// Each stage's rows, sorted, and its problem. The current one is last; after them come all rows.
    prefixes: Vec<(Vec<u32>, Linear<'a>)>,
}

impl<'a> Stages<'a> {
    /// All rows at once.
    pub(crate) fn last(whole: &'a Linear<'a>) -> Self {
        Self { whole, prefixes: Vec::new() }
    }

    pub(crate) fn new(whole: &'a Linear<'a>, random: &mut Random) -> Self {
        let features = if whole.regulariser.outline.sparse {
            whole.features.min(FIRST_COLUMNS)
        } else {
            whole.features
        };
        let least = (FIRST_STAGE.0 * features).max(FIRST_STAGE.1);
        let shrink = |&size: &usize| Some(size / GROWTH);
        let sizes: Vec<usize> = std::iter::successors(shrink(&whole.active), shrink)
            .take_while(|&size| size >= least)
            .collect();
        let Some(smallest) = sizes.last() else { return Self::last(whole) };
        let block =
            ((BLOCK_BYTES / whole.size.row_bytes) as usize).min(smallest / LEAST_BLOCKS).max(1);
        let (rows, hardness) = (whole.indices(), Profile::of(whole).hardness());
        let mut blocks: Vec<u32> = (0..rows.len().div_ceil(block) as u32).collect();
        let (chosen, _) = blocks.partial_shuffle(random, sizes[0] / block);
        let stage = |&size: &usize| {
            let mut taken = vec![false; rows.len().div_ceil(block)];
            chosen[..size / block].iter().for_each(|&block| taken[block as usize] = true);
            let mut prefix = Vec::with_capacity(size);
            rows.chunks(block)
                .zip(taken)
                .filter(|pair| pair.1)
                .for_each(|pair| prefix.extend(pair.0));
            // A weak penalty is raised on few rows. Otherwise rare columns get weights so large that
            // their curvature vanishes, and the next stage's first step overshoots. The square root of the
            // share needed one or two passes fewer than its powers 0 and 1. It also keeps l1 from letting noise in.
            let share = size as f64 / whole.active as f64;
            let raise = share.sqrt().recip().min((4.0 * hardness / share).max(1.0));
            (prefix, whole.under(whole.problem.penalty.scaled(raise, share.sqrt().recip())))
        };
        Self { whole, prefixes: sizes.iter().map(stage).collect() }
    }

    pub(crate) fn is_last(&self) -> bool {
        self.prefixes.is_empty()
    }

    /// The current stage's problem and rows.
    pub(crate) fn current(&self) -> (&Linear<'a>, Subset<'_>) {
        self.prefixes
            .last()
            .map_or((self.whole, Subset::All), |(rows, linear)| (linear, Subset::Rows(rows)))
    }

    pub(crate) fn rows(&self) -> usize {
        self.whole.count(self.current().1)
    }

    pub(crate) fn advance(&mut self) {
        self.prefixes.pop();
    }
}
