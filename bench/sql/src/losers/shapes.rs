//! Seeded queries over `losers/sales.sql`, in the shapes where a page scan is most likely to lose.

use fastrand::Rng;

/// Each `{name}` stands for one of that name's [`CHOICES`], chosen anew at each place.
pub const SHAPES: &[(&str, &str)] = &[
    ("one table", "SELECT {key}, {aggregates} FROM {sales} s WHERE {where} GROUP BY 1"),
    (
        "large dimension",
        "SELECT {customer key}, {aggregates} FROM {sales} s {join} customers c \
         ON c.customer = s.customer AND c.share < {share} WHERE {where} GROUP BY 1",
    ),
    (
        "small dimension",
        "SELECT p.kind, {aggregates}, approx_count_distinct(p.product) FROM {sales} s {join} products p \
         ON p.product = s.product WHERE p.share < {share} AND {where} GROUP BY 1",
    ),
    (
        "repeated keys",
        "SELECT t.tag, {aggregates} FROM {sales} s {join} tags t ON t.code = s.code AND t.share < {share} \
         WHERE {where} GROUP BY 1",
    ),
    (
        "star",
        "SELECT {customer key}, p.kind, {aggregates} FROM {sales} s JOIN customers c USING (customer) \
         JOIN products p USING (product) WHERE c.share < {share} AND p.share < {share} AND {where} GROUP BY 1, 2",
    ),
    (
        "semi or anti join",
        "SELECT {key}, {aggregates} FROM {sales} s WHERE {not} EXISTS ({match}) AND {where} GROUP BY 1",
    ),
    (
        "self join",
        "SELECT o.shop, {aggregates} FROM sales s {join} sales o ON {same sale} WHERE {where} GROUP BY 1",
    ),
    (
        "range",
        "SELECT d.day, {aggregates} FROM days d {outer} {sales} s ON s.at >= d.day - {width} AND s.at < d.day + 1 \
         WHERE d.week = {week} GROUP BY 1",
    ),
    (
        "price bands",
        "SELECT b.low, {aggregates} FROM {sales} s {join} bands b ON s.price >= b.low AND s.price < b.high \
         WHERE {where} GROUP BY 1",
    ),
    (
        "calendar and partitions",
        "SELECT d.{calendar key}, {aggregates} FROM days d LEFT JOIN sales_by_day s ON {same day} \
         WHERE d.week < {week} GROUP BY 1",
    ),
    (
        "grouped subquery",
        "SELECT count(*), sum(n), approx_count_distinct(k) FROM (SELECT {many keys} AS k, count(*) AS n, min(s.at) \
         FROM {sales} s WHERE {where} GROUP BY 1 {having}) g",
    ),
    (
        "distinct subquery",
        "SELECT count(*) FROM (SELECT DISTINCT {many keys}, {key} FROM {sales} s WHERE {where}) d",
    ),
    (
        "cte read twice",
        "WITH s AS (SELECT * FROM {sales} s WHERE {where} AND {costly}) SELECT {aggregates} FROM s \
         WHERE s.product IN (SELECT product FROM s GROUP BY 1 HAVING count(*) > 2)",
    ),
    ("expressions", "SELECT {expression}, {aggregates} FROM {sales} s WHERE {costly} GROUP BY 1"),
    (
        "toasted jsonb",
        "SELECT p.kind, approx_count_distinct({document}) FROM documents d JOIN products p USING (product) \
         WHERE p.share < {few products} GROUP BY 1",
    ),
    ("by index", "SELECT {key}, {aggregates} FROM {indexed} s {lookup} WHERE {few rows} GROUP BY 1"),
    ("nearly unique keys", "SELECT {unique key}, {aggregates} FROM {sales} s WHERE {where} GROUP BY 1"),
    (
        "first groups",
        "SELECT * FROM (SELECT {indexed key}, {aggregates} FROM sales s GROUP BY 1 ORDER BY 1 LIMIT 10) f",
    ),
    ("extremes", "SELECT min(s.{indexed column}), max(s.{indexed column}) FROM sales s WHERE {where}"),
    ("many partitions", "SELECT {key}, {aggregates} FROM sales_by_day s {lookup} WHERE {where} GROUP BY 1"),
    ("tiny table", "SELECT {key}, {aggregates} FROM {tiny} s {lookup} GROUP BY 1"),
    (
        "rescan",
        "SELECT p.product, (SELECT approx_count_distinct(s.code) FROM {tiny} s {lookup} WHERE s.shop <> p.product) \
         FROM products p WHERE p.share < 1000",
    ),
];

const CHOICES: &[(&str, &[&str])] = &[
    ("sales", &["sales", "sales", "sales", "sales_by_day"]),
    ("indexed", &["sales", "sales", "sales_by_day"]),
    ("tiny", &["few_sales", "some_sales"]),
    ("join", &["JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN"]),
    ("outer", &["JOIN", "LEFT JOIN"]),
    ("not", &["", "NOT"]),
    ("share", &["1", "20", "300", "3000", "10000"]),
    ("few products", &["20", "20", "200", "3000"]),
    ("width", &["0", "2", "30"]),
    ("week", &["2", "6", "16"]),
    (
        "where",
        &[
            "true",
            "true",
            "s.shop < 10",
            "s.shop = 3",
            "s.at >= '2026-04-01'",
            "s.product = 7",
            "s.coupon IS NOT NULL",
        ],
    ),
    (
        "few rows",
        &[
            "s.id = 77",
            "s.customer = 41",
            "s.id BETWEEN 100 AND 140",
            "s.at < '2026-01-01 01:00'",
            "s.customer IN (1, 2, 3)",
        ],
    ),
    ("key", &["s.shop", "s.product", "s.code", "s.coupon", "s.at::date", "s.shop > 99"]),
    ("customer key", &["c.land", "c.land", "c.name", "s.shop"]),
    ("calendar key", &["day", "week"]),
    ("many keys", &["s.customer", "s.basket", "s.code", "s.price", "s.receipt"]),
    ("unique key", &["s.id", "s.basket", "s.receipt", "s.at", "(s.price, s.shop)"]),
    ("indexed key", &["s.id", "s.customer", "s.at"]),
    ("indexed column", &["id", "customer", "at"]),
    ("having", &["", "HAVING count(*) > 1"]),
    ("same day", &["s.at::date = d.day", "date_trunc('day', s.at) = d.day"]),
    (
        "same sale",
        &[
            "o.id = s.id + 1",
            "o.basket = s.basket AND o.id <> s.id",
            "o.customer = s.customer AND o.shop = 1",
        ],
    ),
    ("document", &["d.body", "d.body ->> 'author'"]),
    (
        "aggregates",
        &[
            "approx_count_distinct(s.customer)",
            "approx_count_distinct(s.receipt), count(*)",
            "approx_count_distinct(s.basket), sum(s.price), max(s.at)",
            "approx_count_distinct(s.code) FILTER (WHERE s.price > 400), avg(s.product)",
            "count(*)",
            "sum(s.price), min(s.code), var_pop(s.product)",
        ],
    ),
    (
        "match",
        &[
            "SELECT FROM customers c WHERE c.customer = s.customer AND c.share < {share}",
            "SELECT FROM tags t WHERE t.code = s.code AND t.share < {share}",
            "SELECT FROM sales o WHERE o.customer = s.customer AND o.shop <> s.shop",
        ],
    ),
    (
        "lookup",
        &[
            "",
            "JOIN products p USING (product)",
            "LEFT JOIN customers c USING (customer)",
            "JOIN customers c USING (customer)",
        ],
    ),
    (
        "costly",
        &["true", "s.code ~ '7$'", "s.receipt < md5(s.code)", "s.code <> coalesce(s.coupon, '') || s.shop"],
    ),
    (
        "expression",
        &[
            "upper(s.code)",
            "left(s.receipt, 2)",
            "concat(s.shop, s.coupon)",
            "left(md5(s.receipt || s.id), 1)",
            "floor(extract(epoch FROM s.at) / 1800) * 1800",
            "to_timestamp(floor(extract(epoch FROM s.at) / 10) * 10)",
            "round(s.price * s.shop, -2)",
            "CASE WHEN s.coupon ILIKE '%1%' THEN 'a' WHEN s.code ILIKE '%2' THEN 'b' END",
        ],
    ),
];

const WORK_MEMS: [&str; 6] = ["64kB", "256kB", "1MB", "4MB", "4MB", "64MB"];

pub struct Generated {
    pub sql: String,
    pub work_mem: &'static str,
}

/// The same seed and template always give the same query.
pub fn generate(seed: u64, template: &str) -> Generated {
    let mut rng = Rng::with_seed(seed << 32 | u64::from(crc32fast::hash(template.as_bytes())));
    Generated { sql: fill(template, &mut rng), work_mem: rng.choice(WORK_MEMS).unwrap() }
}

fn fill(template: &str, rng: &mut Rng) -> String {
    let Some((before, rest)) = template.split_once('{') else {
        return template.to_owned();
    };
    let (name, after) = rest.split_once('}').unwrap();
    let (_, choices) =
        CHOICES.iter().find(|(known, _)| *known == name).unwrap_or_else(|| panic!("no {name}"));
    let choice = rng.choice(*choices).unwrap();
    format!("{before}{}", fill(&format!("{choice}{after}"), rng))
}
