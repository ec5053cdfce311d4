#let data = json(bytes(sys.inputs.certificate))
#let (ink, grave, note, soft) = ("#1f4e79", "#a61b1b", "#8a5300", "#5b636b").map(rgb)
#let (rose, amber) = ("#fde9e9", "#fff4de").map(rgb)
#let tone(mark) = if mark.grave { grave } else { note }
#let band = {
  let alarm = data.marks.any(mark => mark.grave)
  block(width: 100%, inset: 5pt, fill: if alarm { grave } else { amber }, align(center,
    text(8.5pt, if alarm { white } else { note }, weight: "bold",
      data.marks.map(mark => box(mark.title)).join(" · "))))
}

#set document(title: data.title + " " + data.identifier, date: none)
#set text(font: "Libertinus Serif", size: 10pt, ligatures: false, number-width: "tabular")
#set par(leading: 0.55em, spacing: 0.85em)
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 26mm, bottom: 22mm),
  header: if data.marks != () { band },
  footer: context text(8.5pt, soft, grid(columns: (1fr, auto), column-gutter: 1em,
    data.title + " " + data.identifier,
    [Page #counter(page).display() of #counter(page).final().first()])),
)
#show heading: set text(ink)
#show heading.where(level: 1): it => block(width: 100%, above: 2.4em, inset: (bottom: 5pt),
  stroke: (bottom: 1pt + ink), sticky: true, text(15pt, it.body))
#show heading.where(level: 2): it => block(above: 1.3em, below: 0.65em, sticky: true, text(11pt, it.body))
// A word too long for its column may break anywhere.
#let wrapped(words) = words.replace(regex("\S{40,}"), word => word.text.clusters().join("\u{200b}"))

#let cell(c, unit: "") = if type(c) == str { wrapped(c) } else if c.type == "number" {
  box({
    c.value
    if c.expanded != none { " ± " + c.expanded }
    if c.unit != "" and unit == "" { " " + c.unit }
  })
  if c.k != none { " " + box(text(0.78em, soft, "k = " + c.k)) }
} else if c.type == "code" {
  text(font: "DejaVu Sans Mono", size: 7.5pt, c.text)
} else { text(note, style: "italic", c.text) }

#let facts(rows, labels: 30%) = grid(columns: (labels, 1fr), column-gutter: 1em, row-gutter: 0.6em,
  ..rows.map(((label, value)) => (text(soft, wrapped(label)), cell(value))).flatten())

// Empty columns between those of a table of figures share out the width that is left over.
#let listing(b) = {
  let figures = b.headings.any(h => h.numeric)
  let gap = if figures { 1fr } else { 1em }
  let line(cells) = cells.zip(b.headings).map(((body, h)) => table.cell(
    breakable: false, align: if h.numeric { right } else { left }, body)
  ).intersperse([]) + if figures { () } else { ([],) }
  let columns = b.headings.map(h => auto).intersperse(gap)
  if not figures { columns.push(1fr) }
  block(breakable: b.rows.len() > 20 or json.encode(b.rows, pretty: false).len() > 9000 or not figures, text(8.8pt, table(
    columns: columns,
    align: (x, y) => if y == 0 { bottom } else { top },
    inset: (x, y) => (x: if calc.even(x) { 4pt } else { 0pt }, y: 3.2pt),
    stroke: (x, y) => (bottom: if y == 0 { 0.6pt } else { 0.3pt + luma(205) }),
    table.header(..line(b.headings.map(h => strong(
      h.label + if h.unit != "" and not h.label.ends-with(" " + h.unit) { ",\n" + h.unit })))),
    ..b.rows.map(row => line(row.zip(b.headings).map(((c, h)) => cell(c, unit: h.unit)))).flatten(),
  )))
}

#let sections(all) = for s in all {
  heading(level: 2, wrapped(s.title))
  for (n, b) in s.blocks.enumerate() {
    if b.type == "paragraph" {
      let leads = s.blocks.at(n + 1, default: b).type == "table"
      block(sticky: leads, par(wrapped(b.text)))
    } else if b.type == "table" { listing(b) } else if b.type == "facts" {
      let long = b.rows.len() > 25 or json.encode(b.rows).len() > 2000
      block(breakable: long, spacing: 1.2em, if s.role == "conditions" {
        text(8.8pt, facts(b.rows, labels: 40%))
      } else { facts(b.rows) })
    } else {
      block(breakable: false, {
        image(bytes(b.svg), format: "svg", width: 100%, alt: b.caption)
        v(-0.5em)
        text(8.8pt, soft, b.caption)
      })
    }
  }
}

#block(width: 100%, inset: (bottom: 8pt), stroke: (bottom: 1.2pt + ink), {
  text(24pt, ink, weight: "bold", data.title)
  v(9pt, weak: true)
  text(12pt, wrapped(data.identifier))
})
#for mark in data.marks {
  block(width: 100%, below: 4pt, inset: (x: 8pt, y: 5pt), fill: if mark.grave { rose } else { amber },
    stroke: (left: 2.5pt + tone(mark)),
    text(9.3pt)[#text(tone(mark), weight: "bold", mark.title + ".") #wrapped(mark.text)])
}
#v(6pt)
#facts(data.particulars.rows)
#sections(data.front)
#block(breakable: false, above: 1.3em, {
  heading(level: 2, "Scope")
  text(8.8pt, par(data.statements.map(each => each.last()).join(" ")))
  let signer = data.details.certificate.authorised_by.trim()
  v(11mm)
  text(8.8pt, soft, grid(columns: (2fr, 1fr), column-gutter: 2em, inset: (top: 4pt),
    stroke: (top: 0.5pt + black),
    wrapped(if signer == "" { "Signature" } else { "Signature of " + signer }), "Date"))
})

#pagebreak(weak: true)
#for part in data.parts {
  heading(part.title)
  sections(part.sections)
}

= Traceability and records
#sections(data.back)

#block(width: 100%, above: 1.6em, inset: (top: 6pt), stroke: (top: 1.2pt + ink),
  align(center, strong("End of " + lower(data.title) + " " + data.identifier)))
