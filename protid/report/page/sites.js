// The modified sites, and the ions that put a modification on one residue and not on its rival.

const SITES = DATA.sites;
Object.assign(CHEMISTRY.modifications, SITES.modifications);

const SITE_COLUMNS = [
  { title: "Protein", text: (row) => SITES.protein[row] },
  { title: "Gene", text: (row) => SITES.genes[row] },
  { title: "Site", text: (row) => SITES.site[row] },
  { title: "Modification", text: (row) => SITES.modification[row] },
  { title: "Window", text: (row) => html("span", { class: "peptide" }, SITES.window[row]) },
  { title: "Matches", number: true, text: (row) => whole(SITES.psms[row]) },
  { title: "Probability", number: true, text: (row) => SITES.probability[row].toFixed(3) },
  {
    title: "FLR", number: true, text: (row) => pfdText(SITES.flr[row]),
    help: "The share of this modification's sites expected to be misplaced, down to this row",
  },
  {
    title: "PFD", number: true, text: (row) => pfdText(SITES.pfd[row]),
    help: "At most this share of the peptides with this modification, down to this one, are chance",
  },
];

// The peptide with the site's modification on its likeliest other residue.
function rivalOf(row, residues) {
  const [from, massDa] = [SITES.place[row] - 1, SITES.mass_da[row]];
  const [position, probability] = SITES.rival[row];
  const to = position - 1;
  const moved = residues.map((residue) => ({ ...residue }));
  const [own, other] = [residues[from].modifications, residues[to].modifications];
  // Like residues trade places, which brings back a fixed modification that this one had replaced.
  const trade = residues[from].letter === residues[to].letter && own.length === 1 && other.length === 1;
  const misses = own.map(({ mass_da }) => Math.abs(mass_da - massDa));
  const group = misses.lastIndexOf(Math.min(...misses));
  moved[from].modifications = trade ? other : own.filter((_, index) => index !== group);
  moved[to].modifications = trade ? own : [...other, own[group]];
  return { residues: moved, name: `${residues[to].letter}${position}`, probability };
}

function siteView(row) {
  const { matches, spectra } = SITES;
  const file = DATA.overview.files[matches.file[row]];
  const facts = html("p", {}, html("b", {}, "Surest match: "), matchFacts(matches, row));
  if (!spectra.count[row]) {
    return [facts, note("No peaks are stored. To draw them, run ", showCommand(matches, row))];
  }
  const labelled = (residues) => {
    const peaks = peaksOf(spectra, spectra.text, row);
    labelPeaks(peaks, residues, matches.charge[row], matches.activation[row], file);
    return peaks;
  };
  const residues = residuesOf(matches.proforma[row]);
  const [peaks, rival] = [labelled(residues), rivalOf(row, residues)];
  const rivalPeaks = labelled(rival.residues);
  const onlyIn = (own, others) => own.filter((peak, index) => peak.ion && !others[index].ion);
  const listed = (own) => own.map((peak) => peak.ion.label).join(", ") || "no ion";
  const [deciding, against] = [onlyIn(peaks, rivalPeaks), onlyIn(rivalPeaks, peaks)];
  const site = `${residues[SITES.place[row] - 1].letter}${SITES.place[row]}`;
  const verdict = html("p", { class: "deciding" },
    html("b", {}, `For ${site} of the peptide: `), `${listed(deciding)}. `,
    html("b", {}, `For ${rival.name} (probability ${rival.probability}): `), `${listed(against)}.`);
  for (const peak of deciding) peak.ion.label += "★";
  return html("div", { class: "spectrum" },
    facts,
    verdict,
    ladder(residues, peaks.flatMap((peak) => peak.ion ?? [])),
    zoomablePlots(peaks, file),
    note("★ marks the deciding ions: peaks that this site explains and its best rival does not. ",
      `These are the ${peaks.length} strongest peaks; the probability also rests on weaker ones.`));
}

function siteSection() {
  const holder = html("div", { class: "scroll" });
  const texts = SITES.protein.map((_, row) => ["protein", "genes", "site", "modification", "window"]
    .map((column) => SITES[column][row]).join(" ").toUpperCase());
  const find = (words) => range(0, texts.length).filter((row) => words.every((word) => texts[row].includes(word)));
  const draw = (rows) => holder.replaceChildren(
    table(SITE_COLUMNS, rows, (row) => openingRow(SITE_COLUMNS, row, () => siteView(row))));
  const { controls } = pager("site", "Search sites", "Search by protein, gene, site or window", find, draw);
  return [
    note(`sites.tsv has ${counted(SITES.total, "site")}, ${whole(SITES.at_one_percent)} of them at a false `,
      `localisation rate (FLR) of 1% for their modification. ${whole(SITES.contested)} had a rival residue in their peptide`,
      texts.length < SITES.contested && `, and the surest ${whole(texts.length)} of those are here`,
      ". Click a row for the ions that decide it."),
    controls,
    holder,
  ];
}

FURTHER_SECTIONS.push({ id: "sites", title: "Where are the modifications?", content: siteSection });
