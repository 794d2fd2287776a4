// The table of protein clusters, and what a row opens.

const { clusters: CLUSTERS, members: MEMBERS, evidence: EVIDENCE, peptides: PEPTIDES } = DATA;
const WEIGHT_MEANING = {
  protid: "Weight 0 means that a better protein claimed the peptide, or that a better peptide overlaps it.",
  paper: "A peptide's weight is 1 over the number of proteins that contain it.",
  evd: "Weight 1 marks the peptides whose Z-scores were combined.",
};

const evidenceOf = (cluster) => range(EVIDENCE.start[cluster], EVIDENCE.start[cluster + 1]);
const membersOf = (cluster) => range(MEMBERS.start[cluster], MEMBERS.start[cluster + 1]);
// The head may hold only a sequence that fits almost as well as the one that was matched.
const sequenceOf = (row) => EVIDENCE.alternative[row]
  ?? PEPTIDES.proforma[EVIDENCE.peptide[row]].replace(/\[[^\]]*\]|\{[^}]*\}|-/g, "");

function numberColumn(title, values, text, help) {
  return { title, values, help, number: true, text: (cluster) => text(values[cluster]) };
}

// Columns with `ascending` sort that way at the first click; counts sort largest first.
const CLUSTER_COLUMNS = [
  {
    title: "Protein", values: CLUSTERS.name, ascending: true,
    text: (cluster) => html("span", { title: CLUSTERS.name[cluster] }, CLUSTERS.name[cluster]),
  },
  {
    title: "Description", values: CLUSTERS.description, ascending: true,
    text: (cluster) => html("span", { title: CLUSTERS.description[cluster] },
      CLUSTERS.contaminant[cluster] === 1 && html("span", { class: "flag" }, "contaminant"),
      CLUSTERS.description[cluster]),
  },
  numberColumn("Members", CLUSTERS.members, whole, "Other proteins in the cluster"),
  numberColumn("Peptides", CLUSTERS.peptides, whole, "Evidence peptides"),
  numberColumn("Passing", CLUSTERS.passing_peptides, whole, "Peptides that pass the PFD by themselves"),
  numberColumn("Unique", CLUSTERS.unique_peptides, whole, "Evidence peptides found in no other protein"),
  numberColumn("Coverage", CLUSTERS.coverage, (share) => `${(100 * share).toFixed(1)}%`),
  {
    ...numberColumn("E-value", CLUSTERS.log10_e, eValueText, "False clusters expected to be this good"),
    ascending: true,
  },
  {
    ...numberColumn("PFD", CLUSTERS.pfd, pfdText, "The share expected to be false, down to this row"),
    ascending: true,
  },
];

const labileNote = (shift) => Boolean(shift) && html("sup", {}, ` labile ${shift}`);

const EVIDENCE_COLUMNS = [
  {
    title: "Peptide",
    text: (row) => html("span", { class: "peptide" },
      row in EVIDENCE.alternative && `${sequenceOf(row)}, an alternative to `,
      residuesOf(PEPTIDES.proforma[EVIDENCE.peptide[row]]).map((residue) => [
        residue.letter, residue.modifications.length > 0 && html("sup", {}, modificationNames(residue)),
      ]),
      labileNote(labileShiftOf(PEPTIDES.proforma[EVIDENCE.peptide[row]]))),
  },
  {
    title: "Position", number: true,
    text: (row) => `${EVIDENCE.offset[row] + 1}–${EVIDENCE.offset[row] + sequenceOf(row).length}`,
  },
  {
    title: "Matches", number: true, help: "Matches that pass the PFD",
    text: (row) => whole(PEPTIDES.matches[EVIDENCE.peptide[row]]),
  },
  {
    title: "Proteins", number: true, help: "Proteins in the database that can yield the peptide",
    text: (row) => whole(PEPTIDES.proteins[EVIDENCE.peptide[row]]),
  },
  { title: "E-value", number: true, text: (row) => eValueText(PEPTIDES.log10_e[EVIDENCE.peptide[row]]) },
  { title: "Weight", number: true, text: (row) => whole(EVIDENCE.weight[row]) },
];

const MEMBER_COLUMNS = [
  { title: "Protein", text: (row) => MEMBERS.name[row] },
  { title: "Description", text: (row) => MEMBERS.description[row] },
  { title: "Residues", number: true, text: (row) => whole(MEMBERS.length[row]) },
];

function coverageView(cluster) {
  const [length, sequence] = [CLUSTERS.length[cluster], CLUSTERS.sequence[cluster]];
  const covered = new Uint8Array(length);
  const track = svg("svg", { viewBox: `0 0 ${length} 1`, height: 12, preserveAspectRatio: "none" },
    svg("rect", { class: "band grey", width: length, height: 1 }));
  for (const row of evidenceOf(cluster)) {
    const width = sequenceOf(row).length;
    for (const x of [EVIDENCE.offset[row], ...EVIDENCE.repeats[row] ?? []]) {
      covered.fill(1, x, x + width);
      track.append(svg("rect", { class: "bar blue", x, width, height: 1 }, svg("title", {}, sequenceOf(row))));
    }
  }
  if (sequence === undefined) return [track, note("The sequence was left out to keep the page small.")];
  const blocks = range(0, Math.ceil(length / 10)).map((block) => {
    const marks = covered.slice(10 * block, 10 * block + 10).join("");
    return html("span", { title: `From residue ${10 * block + 1}` },
      [...marks.matchAll(/0+|1+/g)].map(({ 0: run, index }) => {
        const letters = sequence.slice(10 * block + index, 10 * block + index + run.length);
        return run[0] === "1" ? html("mark", {}, letters) : letters;
      }));
  });
  return [track, html("p", { class: "residues" }, blocks)];
}

function clusterView(cluster) {
  const [members, evidence] = [membersOf(cluster), evidenceOf(cluster)];
  return [
    html("p", {}, html("b", {}, CLUSTERS.name[cluster]), " ", CLUSTERS.description[cluster]),
    html("h3", {}, "Other members of the cluster"),
    members.length > 0 && html("div", { class: "scroll short" }, table(MEMBER_COLUMNS, members)),
    CLUSTERS.members[cluster] === 0 && note("None."),
    members.length < CLUSTERS.members[cluster]
      && note(`${whole(members.length)} of ${whole(CLUSTERS.members[cluster])} are shown; proteins.tsv has all.`),
    html("h3", {}, `Coverage: ${percent(CLUSTERS.coverage[cluster])} of ${whole(CLUSTERS.length[cluster])} residues`),
    coverageView(cluster),
    html("h3", {}, "Evidence peptides"),
    note("Each is shown with the modifications of its best match; click it to see that match. ",
      WEIGHT_MEANING[CLUSTERS.rule],
      evidence.length < CLUSTERS.peptides[cluster]
        && ` Only the best ${whole(evidence.length)} of ${whole(CLUSTERS.peptides[cluster])} are listed and marked.`),
    table(EVIDENCE_COLUMNS, evidence, (row) => {
      const element = openingRow(EVIDENCE_COLUMNS, row, () => spectrumView(EVIDENCE.peptide[row]));
      element.classList.toggle("faint", EVIDENCE.weight[row] === 0);
      return element;
    }),
  ];
}

// Built at the first search, so that opening the page does not wait for it.
let searchTexts = null;

// Every word must be in a header of the cluster, or in one of its peptides with I read as L.
function clustersWith(words) {
  const all = range(0, CLUSTERS.name.length);
  if (!words.length) return all;
  searchTexts ??= all.map((cluster) => ({
    headers: [
      CLUSTERS.name[cluster], CLUSTERS.description[cluster],
      CLUSTERS.contaminant[cluster] ? "contaminant" : "",
      ...membersOf(cluster).flatMap((row) => [MEMBERS.name[row], MEMBERS.description[row]]),
    ].join(" ").toUpperCase(),
    peptides: evidenceOf(cluster).map(sequenceOf).join(" ").replaceAll("I", "L"),
  }));
  // A short word, such as a gene's name, is in many peptides by chance.
  const holds = ({ headers, peptides }, word) =>
    headers.includes(word) || (word.length >= 6 && peptides.includes(word.replaceAll("I", "L")));
  return all.filter((cluster) => words.every((word) => holds(searchTexts[cluster], word)));
}

function limitsNote() {
  const { count, trimmed_to } = DATA.spectra;
  const part = (shown, total, what) => shown < total && `${whole(shown)} of ${whole(total)} ${what}`;
  const limits = [
    part(CLUSTERS.name.length, CLUSTERS.total, "clusters"),
    part(CLUSTERS.sequence.length, CLUSTERS.name.length, "sequences"),
    part(MEMBERS.name.length, CLUSTERS.members.reduce((sum, n) => sum + n, 0), "members"),
    part(EVIDENCE.peptide.length, EVIDENCE.total, "evidence peptides"),
    !DATA.overview.inferred && part(count.length, PEPTIDES.proforma.length, "spectra"),
    trimmed_to && `the ${trimmed_to} strongest peaks of each spectrum`,
  ].filter(Boolean);
  return limits.length > 0 && note(`To stay small, this page holds only ${limits.join("; ")}. `,
    "The tables beside it are complete.");
}

function proteinSection() {
  if (!CLUSTERS.name.length) return note("No protein was identified.");
  let [sortedBy, ascending] = [CLUSTER_COLUMNS.find(({ title }) => title === "E-value"), true];
  const headers = CLUSTER_COLUMNS.map((column) =>
    headerCell(column, html("button", { click: () => sortBy(column) }, column.title)));
  const body = html("tbody", {});

  function sortBy(column) {
    ascending = column === sortedBy ? !ascending : Boolean(column.ascending);
    sortedBy = column;
    show(0);
  }

  function find(words) {
    const { values, number } = sortedBy;
    const compare = number ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    return clustersWith(words).sort((a, b) => (ascending ? 1 : -1) * compare(values[a], values[b]));
  }

  function draw(clusters) {
    body.replaceChildren(...clusters.map((cluster) => {
      const element = openingRow(CLUSTER_COLUMNS, cluster, () => clusterView(cluster));
      element.classList.toggle("faint", CLUSTERS.pfd[cluster] > DATA.overview.counts.pfd);
      return element;
    }));
    headers.forEach((header, index) => header.setAttribute("aria-sort",
      CLUSTER_COLUMNS[index] !== sortedBy ? "none" : ascending ? "ascending" : "descending"));
  }

  const { show, controls } =
    pager("cluster", "Search proteins", "Search by name, description or peptide", find, draw);
  return [
    note("Proteins that the peptides cannot tell apart form a cluster, named after its head. ",
      "Click a row for its members, coverage and peptides."),
    controls,
    html("div", { class: "clusters scroll" },
      html("table", {}, html("thead", {}, html("tr", {}, headers)), body)),
    limitsNote(),
  ];
}
