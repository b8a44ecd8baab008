//! Scratch that is declared once, and taken by name.

use arrayvec::ArrayVec;

/// Declares the named buffers that a stage keeps in its scratch.
///
/// `Name<usize>` holds their lengths, and cuts a slice into a `Name` of slices. That costs what the same
/// `split_at` calls would.
///
/// | method | gives |
/// |---|---|
/// | `total()` | the length to ask for, by [`Layout::with_scratch`](crate::integrand::Layout::with_scratch) |
/// | `take(scratch)` | the buffers from the end of the slice, and the rest for the inner integrand |
/// | `cut(scratch)`, `view(scratch)` | the buffers from the front, to write or to read |
///
/// They panic if the slice is shorter than the total.
///
/// ```
/// vr_core::buffers! {
///     struct Pair {
///         /// The image of the normals.
///         mirrored,
///         first_sample,
///     }
/// }
/// let lengths = Pair { mirrored: 3, first_sample: 2 };
/// let mut scratch = vec![0.0; 4 + lengths.total()];
///
/// let (own, for_the_inner) = lengths.take(&mut scratch);
/// own.first_sample.fill(1.0);
/// assert_eq!((own.mirrored.len(), for_the_inner.len()), (3, 4));
/// assert_eq!(scratch[6..], [0.0, 1.0, 1.0]);
/// ```
#[macro_export]
macro_rules! buffers {
    (
        $(#[$about:meta])*
        $visibility:vis struct $name:ident { $($(#[$about_buffer:meta])* $buffer:ident),+ $(,)? }
    ) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility struct $name<T = usize> {
            $($(#[$about_buffer])* $visibility $buffer: T,)+
        }

        // A stage seldom needs all four.
        #[allow(dead_code)]
        impl $name<usize> {
            /// The length of all the buffers together.
            #[inline(always)]
            $visibility fn total(&self) -> usize {
                0usize $(.saturating_add(self.$buffer))+
            }

            /// The buffers at the end of a slice, and what comes before them.
            #[inline(always)]
            $visibility fn take<'a, R>(&self, scratch: &'a mut [R]) -> ($name<&'a mut [R]>, &'a mut [R]) {
                let (before, own) = scratch.split_at_mut(scratch.len() - self.total());
                (self.cut(own), before)
            }

            /// The buffers at the front of a slice.
            #[inline(always)]
            $visibility fn cut<'a, R>(&self, scratch: &'a mut [R]) -> $name<&'a mut [R]> {
                let _rest = scratch;
                $(let ($buffer, _rest) = _rest.split_at_mut(self.$buffer);)+
                $name { $($buffer),+ }
            }

            /// The buffers at the front of a slice, to read.
            #[inline(always)]
            $visibility fn view<'a, R>(&self, scratch: &'a [R]) -> $name<&'a [R]> {
                let _rest = scratch;
                $(let ($buffer, _rest) = _rest.split_at(self.$buffer);)+
                $name { $($buffer),+ }
            }
        }
    };
}

/// A few values on the stack, or else more on the heap. If their number is a constant, so is the choice.
#[derive(Debug)]
pub struct Room<T> {
    few: ArrayVec<T, FEW>,
    many: Vec<T>,
}

const FEW: usize = 8;

impl<T: Copy> Room<T> {
    /// With nothing in it yet.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self { few: ArrayVec::new_const(), many: Vec::new() }
    }

    /// So many copies of a value.
    #[inline(always)]
    pub fn filled(&mut self, value: T, count: usize) -> &mut [T] {
        if count <= FEW {
            self.few.clear();
            for _ in 0..count {
                self.few.push(value);
            }
            return &mut self.few;
        }
        self.many = vec![value; count];
        &mut self.many
    }
}
