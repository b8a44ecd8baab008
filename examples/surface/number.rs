//! Numbers as spreadsheets write them.

/// What a file has between the whole part of a number and its fraction.
#[derive(Clone, Copy, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
    /// No small number has shown it.
    Unknown,
}

impl DecimalMark {
    /// From cells that cannot have a mark between thousands.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        match cells.flat_map(str::chars).find(|mark| matches!(mark, '.' | ',')) {
            Some('.') => Self::Point,
            Some(_) => Self::Comma,
            None => Self::Unknown,
        }
    }

    /// The text with a decimal point, and no marks between thousands.
    pub fn plain(self, text: &str) -> Result<String, String> {
        let decimal = match self {
            Self::Point => '.',
            Self::Comma => ',',
            Self::Unknown if text.contains(['.', ',']) && is_grouped(text) => {
                return Err("where the mark may be a decimal one or stand between thousands".into());
            }
            Self::Unknown => return Ok(text.replace(',', ".")),
        };
        let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
        if whole.contains(['.', ',']) && !is_grouped(whole) {
            return Err(format!("but the file's decimal mark is `{decimal}`"));
        }
        let whole = if is_grouped(whole) { whole.replace(is_group_mark, "") } else { whole.into() };
        Ok(if text.contains(decimal) { format!("{whole}.{fraction}") } else { whole })
    }
}

fn is_group_mark(mark: char) -> bool {
    matches!(mark, '.' | ',' | '\'') || mark.is_whitespace()
}

/// Whether it is digits in threes, such as `12,500`.
fn is_grouped(text: &str) -> bool {
    let is_group = |(index, group): (usize, &str)| {
        let has_size = if index == 0 { (1..=3).contains(&group.len()) } else { group.len() == 3 };
        has_size && group.bytes().all(|digit| digit.is_ascii_digit())
    };
    !text.starts_with('0') && text.split(is_group_mark).enumerate().all(is_group)
}

/// The value of a plain number, which is in percent if it ends in `%` or its column does.
pub fn percentage(text: &str, is_percent: bool) -> Result<f64, String> {
    let digits = text.trim_end_matches('%').trim_end();
    let value: f64 = digits.parse().map_err(|_| "which is not a number")?;
    if !is_percent && digits == text {
        return Ok(value);
    }
    // Moving the point gives the same bits as the plain number, where dividing by 100 would round twice.
    Ok(format!("{value}e-2").parse().unwrap_or(value))
}
