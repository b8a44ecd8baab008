//! Which date and which asset a value was read on.
//!
//! Functions such as `maximum` and `worst` evaluate their argument anew for each date or asset. A
//! variable does not follow them: it keeps the value that it was given. Where that would silently turn
//! `worst(performance)` into the first asset's, the user is told.

use syn::Ident;

use super::Translator;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    Date,
    Asset,
}

const AXES: [Axis; 2] = [Axis::Date, Axis::Asset];

/// For each axis along which a variable's value changes, how many choosing functions enclosed it when it
/// was last set.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin([Option<usize>; 2]);

impl Origin {
    /// Of a state that `each` updates from date to date.
    pub(super) const RUNNING: Self = Self([Some(0), None]);

    pub(super) fn or(self, other: Self) -> Self {
        Self([self.0[0].or(other.0[0]), self.0[1].or(other.0[1])])
    }
}

/// What the expression at hand has done along one axis.
#[derive(Default)]
pub(super) struct Reading {
    /// How many functions that choose along the axis enclose it.
    depth: usize,
    /// Whether it has read the current date or asset.
    follows: bool,
    /// The variables that it has read which were set for another one.
    frozen: Vec<Ident>,
}

impl Translator<'_> {
    /// Notes that the expression at hand reads the current date or asset.
    pub(super) fn follow(&mut self, axis: Axis) {
        self.readings[axis as usize].follows = true;
    }

    pub(super) fn read_variable(&mut self, name: &Ident, origin: Origin) {
        for (reading, depth) in self.readings.iter_mut().zip(origin.0) {
            match depth {
                Some(depth) if depth == reading.depth => reading.follows = true,
                Some(depth) if depth < reading.depth => reading.frozen.push(name.clone()),
                _ => {}
            }
        }
    }

    /// Translates something, and finds the axes along which it changes.
    pub(super) fn traced<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> (T, Origin) {
        let before = self.readings.each_mut().map(|reading| std::mem::take(&mut reading.follows));
        let result = inside(self);
        let origin =
            self.readings.each_ref().map(|reading| reading.follows.then_some(reading.depth));
        for axis in AXES {
            self.readings[axis as usize].follows |= before[axis as usize];
        }
        (result, Origin(origin))
    }

    /// Translates what reads an asset by its index, and so not the current one.
    pub(super) fn on_fixed_asset<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.readings[Axis::Asset as usize].follows;
        let result = inside(self);
        self.readings[Axis::Asset as usize].follows = before;
        result
    }

    /// Translates the argument of a function that chooses the date or the asset.
    pub(super) fn choosing<T>(
        &mut self,
        function: &Ident,
        axis: Axis,
        inside: impl FnOnce(&mut Self) -> T,
    ) -> T {
        // After the dates, a state does hold its last value.
        let is_harmless = function == "last" && !self.is_on_a_date();
        let inner = Reading { depth: self.readings[axis as usize].depth + 1, ..Reading::default() };
        let outer = std::mem::replace(&mut self.readings[axis as usize], inner);
        let result = inside(self);
        let inner = std::mem::replace(&mut self.readings[axis as usize], outer);
        for name in inner.frozen.iter().filter(|_| !is_harmless) {
            let message = explanation(function, axis, name);
            // Beside terms that do follow, a fixed value may be meant, such as one asset as a benchmark.
            if inner.follows {
                self.errors.warn(name, message);
            } else {
                self.errors.at(name, message);
            }
        }
        result
    }
}

fn explanation(function: &Ident, axis: Axis, name: &Ident) -> String {
    match (axis, function.to_string().as_str()) {
        (Axis::Asset, _) => format!(
            "`{name}` was computed for one asset, and `{function}` does not compute it again for the others; \
             write its expression inside `{function}(..)`, or define it with `s[0]` if that asset is meant"
        ),
        (Axis::Date, "sum" | "mean" | "minimum" | "maximum") => format!(
            "`{name}` holds one date's value, and `{function}` does not see its others; keep a running \
             value in a state, as in `state(peak = 0.0)` and `peak = max(peak, {name})` in `each`"
        ),
        (Axis::Date, _) => format!(
            "`{name}` holds one date's value, and `{function}` does not see its others; write its \
             expression inside `{function}(..)`, or copy it to a state on the date that you need"
        ),
    }
}
