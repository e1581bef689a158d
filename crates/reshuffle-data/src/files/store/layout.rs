//! The header, and where it puts each section.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::files::{input::STORE_MAGIC, schema::Schema};

const VERSION: u32 = 1;
/// The header's length, and what every section is padded to.
pub(super) const ALIGNMENT: usize = 64;

/// What is not an array of numbers, stored as JSON.
#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) schema: Schema,
    /// The sorted text labels; empty if labels are numbers.
    pub(crate) classes: Vec<String>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Header {
    pub(crate) sparse: bool,
    pub(crate) single: bool,
    pub(crate) text_labels: bool,
    pub(crate) weights: bool,
    pub(crate) offsets: bool,
    pub(crate) shuffled: bool,
    pub(crate) rows: u64,
    pub(crate) columns: u64,
    pub(crate) values: u64,
    pub(crate) skipped: u64,
    pub(crate) description_bytes: u64,
    pub(crate) checksum: u32,
}

/// The sections in the file's order.
#[derive(Clone, Copy)]
pub(super) enum Section {
    Description,
    Labels,
    Weights,
    Offsets,
    Ranks,
    Skipped,
    RowOffsets,
    Indices,
    Values,
}

pub(super) const SECTIONS: usize = Section::Values as usize + 1;

impl Header {
    /// The bytes of each section, without padding; `None` if they overflow.
    pub(super) fn sections(&self) -> Option<[Range<usize>; SECTIONS]> {
        let only_if = |present: bool, bytes: u64| if present { bytes } else { 0 };
        let shapes = [
            (self.description_bytes, 1),
            (self.rows, if self.text_labels { 4 } else { 8 }),
            (self.rows, only_if(self.weights, 8)),
            (self.rows, only_if(self.offsets, 8)),
            (self.rows, only_if(self.shuffled, 8)),
            (self.skipped, 8),
            (self.rows.checked_add(1)?, only_if(self.sparse, 8)),
            (self.values, only_if(self.sparse, 4)),
            (self.values, if self.single { 4 } else { 8 }),
        ];
        let mut sections = [const { 0..0 }; SECTIONS];
        let mut start = ALIGNMENT;
        for (section, (count, size)) in sections.iter_mut().zip(shapes) {
            *section = start..start.checked_add(count.checked_mul(size)?.try_into().ok()?)?;
            start = section.end.checked_next_multiple_of(ALIGNMENT)?;
        }
        Some(sections)
    }

    /// Where the last section ends; `None` if that overflows.
    pub(crate) fn bytes(&self) -> Option<u64> {
        Some(self.sections()?[SECTIONS - 1].end as u64)
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        let flags =
            [self.sparse, self.single, self.text_labels, self.weights, self.offsets, self.shuffled];
        let flags = flags.iter().rev().fold(0_u32, |bits, &flag| bits << 1 | u32::from(flag));
        let mut bytes = [&STORE_MAGIC[..], &VERSION.to_le_bytes(), &flags.to_le_bytes()].concat();
        for count in [self.rows, self.columns, self.values, self.skipped, self.description_bytes] {
            bytes.extend(count.to_le_bytes());
        }
        bytes.extend(self.checksum.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    pub(super) fn parse(file: &[u8]) -> Result<Self, String> {
        let bytes = file.get(..ALIGNMENT).ok_or_else(|| damaged("it ends within its header"))?;
        let u32_at = |at: usize| bytemuck::pod_read_unaligned::<u32>(&bytes[at..at + 4]);
        let u64_at = |at: usize| bytemuck::pod_read_unaligned::<u64>(&bytes[at..at + 8]);
        if bytes[..8] != STORE_MAGIC {
            return Err(damaged("its first bytes were changed, perhaps by a copy in text mode"));
        }
        let (version, flags) = (u32_at(8), u32_at(12));
        if version != VERSION {
            return Err(format!(
                "the store has format version {version}, but this release reads version {VERSION}; \
                 upgrade, or convert the data again"
            ));
        }
        if !matches_checksum(crc32fast::hash(&bytes[..60]), u32_at(60)) || flags >> 6 != 0 {
            return Err(damaged("its header fails its checksum"));
        }
        let flag = |bit: u32| flags >> bit & 1 == 1;
        Ok(Self {
            sparse: flag(0),
            single: flag(1),
            text_labels: flag(2),
            weights: flag(3),
            offsets: flag(4),
            shuffled: flag(5),
            rows: u64_at(16),
            columns: u64_at(24),
            values: u64_at(32),
            skipped: u64_at(40),
            description_bytes: u64_at(48),
            checksum: u32_at(56),
        })
    }
}

/// A fuzzer cannot find checksums, and would never reach the checks behind them.
#[allow(unexpected_cfgs, reason = "cargo-fuzz sets it")]
pub(super) fn matches_checksum(computed: u32, stored: u32) -> bool {
    computed == stored || cfg!(fuzzing)
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> String {
    format!("the store is damaged: {cause}; convert the data again")
}
