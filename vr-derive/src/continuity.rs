//! Whether a declaration is plainly continuous in the path and the parameters.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ExprCall;

use crate::attribute::Entries;
use crate::errors::Errors;
use crate::expression::{Reduction, is_mathematical};
use crate::parameters::Structure;

const CONTINUOUS: &[&str] = &[
    "at", "best", "between", "first", "last", "len", "maximum", "mean", "minimum", "pay",
    "previous", "start", "sum", "total", "worst",
];

/// These are built in only as functions, so a method of the same name is the user's.
const CONTINUOUS_FUNCTIONS: &[&str] = &[
    "average",
    "bond",
    "differentiable",
    "highest",
    "index",
    "lowest",
    "model_state",
    "on",
    "product",
    "stays_above",
    "stays_below",
    "stays_between",
];

/// The method `is_continuous`: as the entry `continuous` says, or else true only if no expression
/// branches or calls anything unknown. It needs the expressions to have been translated, since only that
/// tells a built-in function from a method of the user's with the same name.
pub(crate) fn method(structure: &Structure, entries: &Entries, errors: &Errors) -> TokenStream {
    // A reflection is continuous, though it is written as a comparison.
    let entries_read = entries.iter().filter(|entry| entry.key != "reflecting");
    let expressions = entries_read.flat_map(|entry| entry.arguments.iter().chain(&entry.value));
    let inferred = !structure.hides_the_path.get()
        && expressions.into_iter().all(|expr| is_plain(expr.to_token_stream()));
    let answer =
        entries.value("continuous", errors).map_or(quote!(#inferred), |given| quote!(#given));
    quote! {
        fn is_continuous(&self) -> bool {
            #answer
        }
    }
}

/// Those of a call's arguments that can depend on the path, given what comes before them.
fn on_the_path(function: Option<&TokenTree>, arguments: TokenStream) -> TokenStream {
    let Some(TokenTree::Ident(function)) = function else { return arguments };
    let Ok(call) = syn::parse2::<ExprCall>(quote!(#function(#arguments))) else { return arguments };
    let is_bounded = Reduction::parse(&call).is_some_and(|reduction| reduction.bound.is_some());
    match call.args.last() {
        Some(last) if function == "differentiable" || is_bounded => last.to_token_stream(),
        _ => arguments,
    }
}

fn is_plain(tokens: TokenStream) -> bool {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    tokens.iter().enumerate().all(|(index, token)| match token {
        TokenTree::Group(group) => is_plain(on_the_path(tokens[..index].last(), group.stream())),
        TokenTree::Punct(sign) => !"<>%!:".contains(sign.as_char()),
        TokenTree::Ident(name) => {
            let called = matches!(tokens.get(index + 1), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis);
            let name = name.to_string();
            let is_method = matches!(tokens[..index].last(), Some(TokenTree::Punct(sign)) if sign.as_char() == '.');
            let is_known = is_mathematical(&name) || CONTINUOUS.contains(&name.as_str()) || !is_method && CONTINUOUS_FUNCTIONS.contains(&name.as_str());
            if called { is_known } else { !["if", "match", "while", "i32", "i64", "usize"].contains(&name.as_str()) }
        }
        TokenTree::Literal(_) => true,
    })
}
