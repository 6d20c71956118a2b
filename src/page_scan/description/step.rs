//! Expressions.

use batch::Layout;
use serde::{Deserialize, Serialize};

use super::{Column, Id, Means, Piece};
use crate::page_scan::bucket::Bucket;

/// Each step is evaluated for exactly the rows for which the executor would evaluate it.
#[derive(Serialize, Deserialize)]
pub enum Step {
    Column(Column),
    Null,
    /// The same for all rows.
    Constant(Piece),
    /// PostgreSQL evaluates it for each row, given the values of these inputs.
    Evaluator(Piece, Vec<Step>),
    /// The same, given the row of the table, for its system columns or for the whole of it.
    OnTable(Piece),
    Memo(Box<Memo>),
    /// One that is used in several places, and evaluated for a row in the first that needs it.
    Shared(usize),
    Test(Box<Test>),
    /// Of two integers, or two times of one type.
    Compare(Box<[Step; 2]>, Accepts),
    Arithmetic(Box<Arithmetic>),
    /// From an integer to `double precision`.
    ToFloat(Box<Step>),
    JsonField(JsonField),
    IsNull(Box<Step>),
    /// `IS TRUE` or `IS FALSE`.
    Is(Box<Step>, bool),
    Not(Box<Step>),
    /// `OR` if the first value that decides it is true, and `AND` if that is false.
    Junction(bool, Vec<Step>),
    Case(Vec<(Step, Step)>, Box<Step>),
    Coalesce(Vec<Step>),
}

/// An expression that PostgreSQL evaluates once for each distinct combination of its inputs.
#[derive(Serialize, Deserialize)]
pub struct Memo {
    pub piece: Piece,
    pub inputs: Vec<Step>,
    pub layouts: Vec<Layout>,
    /// If there is one, the only input is a time, and one evaluation serves a whole span of those.
    pub bucket: Option<Bucket>,
}

/// Tests an input against an operand that is the same for all rows.
#[derive(Serialize, Deserialize)]
pub struct Test {
    pub input: Step,
    pub operand: Piece,
    pub kind: TestKind,
    /// The whole test by other means, for an operand that the kernel cannot take.
    pub fallback: Option<Step>,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum TestKind {
    /// The domains are those of the input and of the operand.
    Compare(Domain, Domain, Accepts),
    /// `= ANY` of an array.
    Member(Domain, Domain),
    Like,
}

/// Whether a comparison is true when its left side is less, equal and greater.
pub type Accepts = [bool; 3];

/// Types that are ordered alike.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Domain {
    /// Also what is ordered like one.
    Integer,
    Date,
    Timestamp,
    TimestampTz,
    Float4,
    Float8,
    Uuid,
    Numeric,
    /// A varlena that is equal if its bytes are. Its order is not known.
    Bytes,
}

#[derive(Serialize, Deserialize)]
pub struct Arithmetic {
    pub operands: [Step; 2],
    pub operator: Operator,
    pub result: Layout,
    /// Whether it counts days, which have infinities and end before the integers do.
    pub is_of_dates: bool,
    /// Called for operands that it may reject.
    pub function: Id,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// `column -> … ->> key`.
#[derive(Serialize, Deserialize)]
pub struct JsonField {
    pub column: Column,
    pub path: Vec<Vec<u8>>,
    /// The same of an input, for fields that are not strings and for toasted documents.
    pub piece: Piece,
}

impl Step {
    /// The steps whose values it takes.
    pub fn inputs(&self) -> Vec<&Self> {
        match self {
            Self::Column(_)
            | Self::Null
            | Self::Constant(_)
            | Self::OnTable(_)
            | Self::Shared(_)
            | Self::JsonField(_) => vec![],
            Self::Memo(memo) => memo.inputs.iter().collect(),
            Self::Test(test) => vec![&test.input],
            Self::Compare(sides, _) => sides.iter().collect(),
            Self::Arithmetic(arithmetic) => arithmetic.operands.iter().collect(),
            Self::IsNull(input) | Self::Is(input, _) | Self::Not(input) | Self::ToFloat(input) => vec![input],
            Self::Evaluator(_, inputs) | Self::Junction(_, inputs) | Self::Coalesce(inputs) => {
                inputs.iter().collect()
            }
            Self::Case(arms, otherwise) => {
                arms.iter().flat_map(|(when, then)| [when, then]).chain([&**otherwise]).collect()
            }
        }
    }

    /// The column that it reads itself.
    pub fn column(&self) -> Option<Column> {
        match self {
            Self::Column(column) | Self::JsonField(JsonField { column, .. }) => Some(*column),
            _ => None,
        }
    }

    pub fn own_means(&self) -> Means {
        match self {
            Self::Evaluator(..) | Self::OnTable(_) => Means::RowByRow,
            Self::Memo(memo) if memo.bucket.is_none() => Means::Memo,
            _ => Means::Kernel,
        }
    }

    /// The piece by which it is known if its kernel cannot be used after all.
    pub fn risk(&self) -> Option<Piece> {
        match self {
            Self::Memo(memo) if memo.bucket.is_some() => Some(memo.piece),
            Self::Test(test) if test.fallback.is_some() => Some(test.operand),
            _ => None,
        }
    }

    pub fn negated_if(self, is_negated: bool) -> Self {
        if is_negated { Self::Not(Box::new(self)) } else { self }
    }
}

impl Domain {
    /// Whether its datums are ordered as the integers that they are.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::Integer | Self::Date | Self::Timestamp | Self::TimestampTz)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::Float4 | Self::Float8)
    }
}
