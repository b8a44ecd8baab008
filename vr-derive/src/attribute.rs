//! Reads attributes as lists of `key`, `key(arguments)`, `key = value` and `key(arguments) = value`.
//!
//! All four are Rust expressions, so syn parses them and every token keeps its span.

use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, Ident, Token};

use crate::errors::Errors;

pub(crate) struct Entry {
    pub(crate) key: Ident,
    pub(crate) arguments: Vec<Expr>,
    pub(crate) value: Option<Expr>,
}

pub(crate) struct Entries {
    list: Vec<Entry>,
    /// Whether all was understood. If not, a missing key may be the one that was misspelt.
    pub(crate) complete: bool,
}

/// The expression as a bare name.
pub(crate) fn name(expr: &Expr) -> Option<&Ident> {
    match expr {
        Expr::Path(path) if path.qself.is_none() => path.path.get_ident(),
        Expr::Group(group) => name(&group.expr),
        _ => None,
    }
}

impl Entry {
    pub(crate) fn parse(expr: &Expr) -> Option<Self> {
        let (head, value) = match expr {
            Expr::Assign(assign) => (&*assign.left, Some((*assign.right).clone())),
            _ => (expr, None),
        };
        let (key, arguments) = match head {
            Expr::Call(call) => (&*call.func, call.args.iter().cloned().collect()),
            _ => (head, Vec::new()),
        };
        Some(Self { key: name(key)?.clone(), arguments, value })
    }
}

impl Entries {
    pub(crate) fn parse(
        attributes: &[Attribute],
        name: &str,
        keys: &[&str],
        errors: &Errors,
    ) -> Self {
        let mut entries = Self { list: Vec::new(), complete: true };
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident(name)) {
            let parsed = attribute.parse_args_with(Punctuated::<Expr, Token![,]>::parse_terminated);
            entries.complete &= parsed.is_ok();
            for expr in parsed.map_err(|error| errors.push(error)).into_iter().flatten() {
                match Entry::parse(&expr) {
                    Some(entry) if keys.iter().any(|key| entry.key == key) => {
                        entries.list.push(entry);
                        continue;
                    }
                    Some(entry) => errors.unknown(&format!("`{name}` option"), &entry.key, keys),
                    None => errors.at(expr, "expected `name`, `name(..)` or `name = ..`"),
                }
                entries.complete = false;
            }
        }
        entries
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.list.iter()
    }

    pub(crate) fn all(&self, key: &'static str) -> impl Iterator<Item = &Entry> {
        self.iter().filter(move |entry| entry.key == key)
    }

    pub(crate) fn has(&self, key: &'static str) -> bool {
        self.all(key).next().is_some()
    }

    /// The value of `key = value`, which may be given once.
    pub(crate) fn value(&self, key: &'static str, errors: &Errors) -> Option<&Expr> {
        for repeated in self.all(key).skip(1) {
            errors.at(&repeated.key, format!("`{key}` is given twice; keep one"));
        }
        let entry = self.all(key).next()?;
        if entry.value.is_none() || !entry.arguments.is_empty() {
            errors.at(&entry.key, format!("write `{key} = ..`"));
        }
        entry.value.as_ref()
    }

    /// The arguments of every `key(..)`.
    pub(crate) fn arguments(&self, key: &'static str, errors: &Errors) -> Vec<&Expr> {
        for entry in
            self.all(key).filter(|entry| entry.value.is_some() || entry.arguments.is_empty())
        {
            errors.at(&entry.key, format!("write `{key}(..)`, with a list in the parentheses"));
        }
        self.all(key).flat_map(|entry| &entry.arguments).collect()
    }

    /// The arguments of `key(a, b, ..)`, as names.
    pub(crate) fn names(&self, key: &'static str, errors: &Errors) -> Vec<&Ident> {
        let named = |expr| {
            name(expr).or_else(|| {
                errors.at(expr, "expected a name");
                None
            })
        };
        self.arguments(key, errors).into_iter().filter_map(named).collect()
    }

    /// The arguments of `key(name = value, ..)`. A name without a value is reported and given 0.
    pub(crate) fn definitions(
        &self,
        key: &'static str,
        form: Form,
        errors: &Errors,
    ) -> Vec<Definition> {
        let mut definitions: Vec<Definition> = Vec::new();
        for expr in self.arguments(key, errors) {
            let (head, value) = match expr {
                Expr::Assign(assign) => (&*assign.left, Some((*assign.right).clone())),
                _ => (expr, None),
            };
            let (defined, argument) = match head {
                Expr::Call(call) if form == Form::Loading && call.args.len() == 1 => {
                    (&*call.func, call.args.first())
                }
                _ => (head, None),
            };
            let target =
                Target::parse(defined).filter(|own| form != Form::Plain || own.indices.is_empty());
            let Some(target) = target else {
                errors.at(expr, "expected `name = expression`");
                continue;
            };
            let factor = argument.and_then(Target::parse);
            if let (Some(argument), None) = (argument, &factor) {
                errors.at(argument, "expected the name of a factor");
            }
            if value.is_none() {
                errors.at(expr, format!("give it a value: `{} = ..`", expr.to_token_stream()));
            }
            let factor_name = factor.as_ref().map(|own| &own.name);
            let is_the_same = |earlier: &Definition| {
                earlier.target.name == target.name
                    && earlier.factor.as_ref().map(|own| &own.name) == factor_name
            };
            if definitions.iter().any(is_the_same) {
                errors.at(
                    &target.name,
                    format!("`{}` is given twice in `{key}`; keep one", target.name),
                );
            } else {
                let value = value.unwrap_or_else(|| syn::parse_quote!(0.0));
                definitions.push(Definition { target, factor, value });
            }
        }
        definitions
    }
}

/// What may stand before the `=` of a definition.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// A name.
    Plain,
    /// That, or `name[i]`.
    Indexed,
    /// Either, perhaps followed by a factor in parentheses.
    Loading,
}

/// A name with any indices, as in `x` or `load[i][k]`.
#[derive(Clone)]
pub(crate) struct Target {
    pub(crate) name: Ident,
    pub(crate) indices: Vec<Ident>,
}

impl Target {
    pub(crate) fn scalar(name: Ident) -> Self {
        Self { name, indices: Vec::new() }
    }

    pub(crate) fn parse(expr: &Expr) -> Option<Self> {
        let Expr::Index(entry) = expr else { return name(expr).cloned().map(Self::scalar) };
        let mut target = Self::parse(&entry.expr)?;
        target.indices.push(name(&entry.index)?.clone());
        Some(target)
    }

    pub(crate) fn expr(&self) -> Expr {
        let Self { name, indices } = self;
        syn::parse_quote!(#name #([#indices])*)
    }
}

impl std::fmt::Display for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.name)?;
        self.indices.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

pub(crate) struct Definition {
    pub(crate) target: Target,
    pub(crate) factor: Option<Target>,
    pub(crate) value: Expr,
}
