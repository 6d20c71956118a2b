//! What one page scan computes, and by which means. It is plain data, which travels in the plan as bytes.
//!
//! Expressions that PostgreSQL has to evaluate are *pieces*. They travel in the plan's `custom_scan_tlist`,
//! after its outputs and its conditions. There core finishes them as it does a scan's, but matches nothing in
//! them with an output.

use batch::Layout;
use serde::{Deserialize, Serialize};

/// The number of a piece.
pub type Piece = usize;
/// An OID.
pub type Id = u32;

#[derive(Serialize, Deserialize, Default)]
pub struct Description {
    /// In the order in which the executor would test them.
    pub conditions: Vec<Step>,
    /// How many of those, from the first, an index has already tested on the rows that it names exactly.
    pub index_conditions: usize,
    pub keys: Vec<(Step, Layout)>,
    pub aggregates: Vec<Aggregate>,
    pub outputs: Vec<Output>,
    pub pieces: Vec<PieceUse>,
    /// How many of the table's columns, from the first, the steps need.
    pub column_count: usize,
    /// Functions whose work is done without the executor, with the role that must be allowed to call each, if
    /// that is not the user.
    pub functions: Vec<(Id, Option<Id>)>,
    /// Set when several parts are volatile, and so could tell in which order they are evaluated.
    pub is_row_at_a_time: bool,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub enum Output {
    Key(usize),
    Aggregate(usize),
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct PieceUse {
    pub layout: Layout,
    /// Whether it runs for every row. Only then may it have subplans, or be worth compiling.
    pub is_for_each_row: bool,
}

/// An expression. Each step is evaluated for exactly the rows for which the executor would evaluate it.
#[derive(Serialize, Deserialize)]
pub enum Step {
    /// Numbered from 0.
    Column(usize),
    Null,
    /// The same for all rows.
    Constant(Piece),
    /// PostgreSQL evaluates it for each row, given these columns and, for system columns or the whole, the row.
    Evaluator {
        piece: Piece,
        columns: Vec<usize>,
        needs_row: bool,
    },
    Memo(Box<Memo>),
    Test(Box<Test>),
    /// Of two integers, or two times of one type.
    Compare(Box<[Step; 2]>, Accepts),
    Arithmetic(Box<Arithmetic>),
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

/// An expression of one input, which PostgreSQL evaluates once for each distinct input.
#[derive(Serialize, Deserialize)]
pub struct Memo {
    /// With a `CoerceToDomainValue` in the place of the input.
    pub piece: Piece,
    pub input: Step,
    pub layout: Layout,
    /// If the input is a time that the expression reads only through floors.
    pub bucket: Option<super::bucket::Bucket>,
    /// Whether the expression is no more than such a floor.
    pub is_floor: bool,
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
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq)]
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
    /// Called for operands that it will reject.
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
    pub column: usize,
    pub path: Vec<Vec<u8>>,
    /// The same with a `CoerceToDomainValue` for the column, for fields that are not strings and for toasted documents.
    pub piece: Piece,
}

#[derive(Serialize, Deserialize)]
pub struct Aggregate {
    /// The first output that has its `Aggref`.
    pub output: usize,
    pub filter: Option<Step>,
    pub arguments: Vec<Step>,
    pub method: Method,
    pub transition: Id,
    pub serialize: Id,
    /// The text of its first state.
    pub initial: Option<Vec<u8>>,
}

/// How an aggregate's transition function is run, or its work is done.
#[derive(Serialize, Deserialize)]
pub enum Method {
    Sketch(Sketch),
    Count,
    /// Of `smallint` or `integer`.
    Sum,
    Average,
    /// Of one of the floats.
    FloatSum(Domain),
    /// The state of `avg`, `stddev` and `variance` of a float.
    FloatMoments(Domain),
    /// `sum` and `avg` of `bigint` or of `numeric`.
    WideSum(Domain),
    /// `max` if true, or else `min`.
    Extreme(Domain, bool),
    Transition,
}

/// One of our aggregates, with constant parameters.
#[derive(Serialize, Deserialize)]
pub struct Sketch {
    /// The type of its first argument.
    pub argument_type: Id,
    pub hash: Hash,
    pub params: Vec<Piece>,
}

#[derive(Serialize, Deserialize)]
pub enum Hash {
    /// That of `hll_hash`, for a type and a collation.
    Value(Id, Id),
    /// The same of a row, whose fields are the arguments.
    Row(Vec<(Id, Id)>),
    /// That of postgresql-hll, for a type and a seed.
    Seeded(Id, Piece),
}

/// The slowest means that a part of the query needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Means {
    Kernel,
    Memo,
    RowByRow,
}

impl Step {
    /// The steps whose values it takes.
    pub fn inputs(&self) -> Vec<&Self> {
        match self {
            Self::Column(_)
            | Self::Null
            | Self::Constant(_)
            | Self::Evaluator { .. }
            | Self::JsonField(_) => {
                vec![]
            }
            Self::Memo(memo) => vec![&memo.input],
            Self::Test(test) => vec![&test.input],
            Self::Compare(sides, _) => sides.iter().collect(),
            Self::Arithmetic(arithmetic) => arithmetic.operands.iter().collect(),
            Self::IsNull(input) | Self::Is(input, _) | Self::Not(input) => vec![input],
            Self::Junction(_, inputs) | Self::Coalesce(inputs) => inputs.iter().collect(),
            Self::Case(arms, otherwise) => {
                arms.iter().flat_map(|(when, then)| [when, then]).chain([&**otherwise]).collect()
            }
        }
    }

    pub fn means(&self) -> Means {
        let own = match self {
            Self::Evaluator { .. } => Means::RowByRow,
            Self::Memo(memo) if memo.bucket.is_none() => Means::Memo,
            _ => Means::Kernel,
        };
        self.inputs().into_iter().map(Self::means).fold(own, Means::max)
    }
}

impl Aggregate {
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.filter.iter().chain(&self.arguments)
    }

    pub fn means(&self) -> Means {
        let own = if matches!(self.method, Method::Transition) { Means::RowByRow } else { Means::Kernel };
        self.steps().map(Step::means).fold(own, Means::max)
    }
}

impl Description {
    pub fn to_bytes(&self) -> Vec<u8> {
        bincode::serde::encode_to_vec(self, bincode::config::standard())
            .expect("a vector takes any description")
    }

    /// The bytes come from this same library: a plan is never stored.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        bincode::serde::decode_from_slice(bytes, bincode::config::standard())
            .expect("the planner wrote these")
            .0
    }
}

impl Domain {
    /// Whether its datums are ordered as the integers that they are.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::Integer | Self::Date | Self::Timestamp | Self::TimestampTz)
    }
}
