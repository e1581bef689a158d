//! LIBSVM text: `label [qid:n] index:value ... [# comment]`.

use std::{cell::Cell, num::NonZero, thread};

use memchr::memchr;

use super::{
    block::Block,
    error::{Result, quote, why_not_a_number},
    input::{Chunk, Text},
    intake::{Intake, Origin},
    parallel::map_in_order,
};

/// One thread reads and gathers what the others parse, and cannot keep more than this many busy.
const MOST_THREADS: usize = 8;
/// The budget that each parsing thread needs to be a small part of.
const BUDGET_PER_THREAD: usize = 32 << 20;

/// A line's number, and what is wrong with it.
type Fault = (u64, String);

/// Whether the first lines of a file are LIBSVM. A lone column of numbers is, unless a model
/// wants a table.
pub(crate) fn recognises(head: &str, expects_table: bool) -> bool {
    let is_number = |word: &str| fast_float2::parse::<f64, _>(word).is_ok();
    let value_of = |word: &'_ str| {
        let (index, value) = word.split_once(':')?;
        (index == "qid" || index.parse::<i128>().is_ok()).then(|| is_number(value))
    };
    let (mut votes, mut against) = (0, 0);
    for line in head.lines().map(|line| line.split('#').next().unwrap_or_default()) {
        let words: Vec<_> = line.split_whitespace().take(8).collect();
        let Some((&first, rest)) = words.split_first() else { continue };
        if rest.is_empty() && is_number(first) {
            continue;
        }
        let pairs = rest.iter().filter_map(|word| value_of(word));
        let labelled = first.split(',').all(is_number) && 2 * pairs.clone().count() > rest.len();
        let all_pairs = pairs.filter(|&sound| sound).count() == rest.len();
        let plain_first = !rest.is_empty() && !first.contains([',', ';', '|', '"']);
        if labelled || (all_pairs && (plain_first || value_of(first) == Some(true))) {
            votes += 1;
        } else {
            against += 1;
        }
        if votes + against == 32 {
            break;
        }
    }
    if votes + against == 0 { !expects_table } else { votes >= against }
}

pub(crate) fn scan(mut text: Text, intake: &mut Intake<'_>) -> Result<()> {
    let (options, labelled) = (intake.options, intake.labelled);
    intake.begin(Origin { name: text.name().to_owned(), binary: false }, None)?;
    options.refuse_columns(text.name(), &[], "LIBSVM text has no named columns")?;

    let cores = || thread::available_parallelism().map_or(1, NonZero::get);
    let threads = NonZero::new(options.threads).map_or_else(cores, NonZero::get);
    let threads = threads.min(MOST_THREADS).min(options.budget() / BUDGET_PER_THREAD);
    let threads = if text.is_exhausted() { 1 } else { threads };
    // The last block that was delivered, whose memory the next chunk is parsed into.
    let spare = Cell::new(Block::default());
    let mut warned = false;
    map_in_order(
        threads,
        || Ok(text.next_chunk()?.map(|chunk| (chunk, spare.take()))),
        |(chunk, block)| parse(&chunk, labelled, block),
        |parsed| {
            let mut block = parsed.map_err(|(line, problem)| intake.refuse_line(line, problem))?;
            if !warned && let Some(row) = block.labels.iter().position(is_rounded) {
                warned = true;
                intake.found.notes.push(format!(
                    "{}: labels from 2^53 on are rounded, so long codes may merge; a CSV file keeps them apart",
                    intake.found.origin.place(block.lines[row])
                ));
            }
            intake.accept(&mut block, false)?;
            spare.set(block);
            Ok(())
        },
    )
}

/// Whether a label may be a 64-bit integer that a double cannot tell from its neighbours.
fn is_rounded(label: &f64) -> bool {
    ((1_u64 << 53) as f64..=u64::MAX as f64).contains(&label.abs())
}

fn parse(chunk: &Chunk, labelled: bool, mut block: Block) -> Result<Block, Fault> {
    let (mut rest, mut line) = (chunk.text.as_bytes(), chunk.first_line);
    while !rest.is_empty() {
        // Files that were joined keep their byte-order marks.
        rest = skip_blanks(rest.strip_prefix("\u{feff}".as_bytes()).unwrap_or(rest));
        if !matches!(rest, [b'\n' | b'#', ..]) {
            rest = parse_row(rest, labelled, &mut block).map_err(|problem| (line, problem))?;
            block.end_row(line);
        }
        rest = memchr(b'\n', rest).map_or(&[], |end| &rest[end + 1..]);
        line += 1;
    }
    Ok(block)
}

/// Parses up to the line's end or its comment, and returns what is left.
fn parse_row<'a>(
    mut rest: &'a [u8],
    labelled: bool,
    block: &mut Block,
) -> Result<&'a [u8], String> {
    if labelled {
        let (label, after) = number(rest).ok_or_else(|| why_not_a_label(word(rest)))?;
        block.labels.push(label);
        rest = after;
    } else if !word(rest).contains(&b':') {
        rest = &rest[word(rest).len()..];
    }
    loop {
        rest = skip_blanks(rest);
        if let Some((index, value, after)) = pair(rest) {
            block.keys.push(index);
            block.values.push(value);
            rest = after;
        } else if matches!(rest, [] | [b'\n' | b'#', ..]) {
            break;
        } else if rest.starts_with(b"qid:") {
            rest = &rest[word(rest).len()..];
        } else {
            return Err(why_not_a_pair(word(rest)));
        }
    }
    block.tidy_row().map_err(|index| format!("index {index} appears twice; give it one value"))?;
    Ok(rest)
}

#[inline(always)]
fn pair(text: &[u8]) -> Option<(u64, f64, &[u8])> {
    let (mut index, mut digits) = (0_u64, 0);
    while let Some(digit @ 0..=9) = text.get(digits).map(|byte| byte.wrapping_sub(b'0')) {
        index = index.wrapping_mul(10).wrapping_add(digit.into());
        digits += 1;
    }
    if !(1..20).contains(&digits) {
        index = str::from_utf8(&text[..digits]).ok()?.parse().ok()?;
    }
    let (value, rest) = number(text[digits..].strip_prefix(b":")?)?;
    Some((index, value, rest))
}

/// A finite number that fills its word.
#[inline(always)]
fn number(text: &[u8]) -> Option<(f64, &[u8])> {
    // Indicators and counts are mostly one digit.
    if let [digit @ b'0'..=b'9', b' ', ..] = text {
        return Some((f64::from(digit - b'0'), &text[1..]));
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let rest = &text[length..];
    (value.is_finite() && rest.first().is_none_or(ends_word)).then_some((value, rest))
}

fn ends_word(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'#')
}

fn word(text: &[u8]) -> &[u8] {
    text.split(ends_word).next().unwrap_or_default()
}

#[inline(always)]
fn skip_blanks(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] = text {
        text = rest;
    }
    text
}

fn why_not_a_label(word: &[u8]) -> String {
    if word.contains(&b':') {
        format!("the line starts with {}; put a label before the features", quote(word))
    } else if word.contains(&b',') {
        format!(
            "the label {} is several labels, or has a decimal comma; give one number a row, \
             or --format csv for a table",
            quote(word)
        )
    } else {
        format!("the label {}", why_not_a_number(word))
    }
}

fn why_not_a_pair(word: &[u8]) -> String {
    let Some(colon) = memchr(b':', word) else {
        return format!("{} has no value; write index:value", quote(word));
    };
    let (index, value) = (&word[..colon], &word[colon + 1..]);
    if !index.iter().all(u8::is_ascii_digit)
        || String::from_utf8_lossy(index).parse::<u64>().is_err()
    {
        format!("the index {} is not a whole number from 0 to {}", quote(index), u64::MAX)
    } else if value.is_empty() {
        format!("{} has no value; write index:value, with no space", quote(word))
    } else {
        why_not_a_number(value)
    }
}
