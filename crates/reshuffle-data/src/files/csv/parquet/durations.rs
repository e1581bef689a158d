//! The units of durations. Parquet stores bare counts of ticks, and writers differ in their unit.
//!
//! Only the Arrow schema in the footer names it. That is a FlatBuffer, of which this reads five
//! fields; Arrow's own reader would bring in all of its array crates.

use base64::prelude::{BASE64_STANDARD, Engine};

/// Places of fields in the tables of Arrow's `Message.fbs` and `Schema.fbs`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_KIND: usize = 2;
const FIELD_TYPE: usize = 3;
const DURATION_UNIT: usize = 0;

const DURATION: u8 = 18;
const TICKS_PER_SECOND: [i64; 4] = [1, 1_000, 1_000_000, 1_000_000_000];
/// A field that has its default is not stored.
const DEFAULT_UNIT: u8 = 1;

/// For each of the table's `count` fields, its ticks a second if it is a duration. `None` if the
/// schema is not of such a table.
pub(super) fn ticks_per_second(schema: &str, count: usize) -> Option<Vec<Option<i64>>> {
    let bytes = BASE64_STANDARD.decode(schema).ok()?;
    // Its length comes first, and since Arrow 0.15 a marker before that.
    let start = if bytes.starts_with(&[0xff; 4]) { 8 } else { 4 };
    let message = Place { bytes: &bytes, at: start }.follow()?;
    let fields = message.field(MESSAGE_HEADER)?.follow()?.field(SCHEMA_FIELDS)?.follow()?;
    let ticks = |index: usize| {
        let field = fields.moved(4 + 4 * index as i64)?.follow()?;
        field.field(FIELD_KIND)?.read().filter(|&kind| kind == [DURATION])?;
        let unit = field.field(FIELD_TYPE)?.follow()?.field(DURATION_UNIT);
        let [unit] = unit.map_or(Some([DEFAULT_UNIT]), Place::read)?;
        TICKS_PER_SECOND.get(usize::from(unit)).copied()
    };
    (u32::from_le_bytes(fields.read()?) as usize == count).then(|| (0..count).map(ticks).collect())
}

#[derive(Clone, Copy)]
struct Place<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Place<'_> {
    fn read<const N: usize>(self) -> Option<[u8; N]> {
        self.bytes.get(self.at..)?.first_chunk().copied()
    }

    fn moved(self, by: i64) -> Option<Self> {
        Some(Self { at: self.at.checked_add_signed(by.try_into().ok()?)?, ..self })
    }

    /// Where the offset that is here leads.
    fn follow(self) -> Option<Self> {
        self.moved(u32::from_le_bytes(self.read()?).into())
    }

    /// A field of the table that starts here, if it is stored.
    fn field(self, place: usize) -> Option<Self> {
        let index = self.moved(-i64::from(i32::from_le_bytes(self.read()?)))?;
        let entry = |at: i64| Some(i64::from(u16::from_le_bytes(index.moved(at)?.read()?)));
        let at = 4 + 2 * place as i64;
        let offset = if at < entry(0)? { entry(at)? } else { 0 };
        self.moved(offset).filter(|_| offset != 0)
    }
}
