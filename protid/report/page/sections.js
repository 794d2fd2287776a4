// The sections other than the protein table, and the filling of the page.

const OVERVIEW = DATA.overview;
const CHOSEN_PFD = `${percent(OVERVIEW.counts.pfd)} PFD`;
const WIDE_CHART = [530, 260];
const NARROW_CHART = [345, 230];

function fileTable() {
  const { files, inferred } = OVERVIEW;
  const count = (title, of, help) => ({ title, help, number: true, text: (file) => whole(of(file)) });
  const optional = (key, column) => files.some((file) => file[key] != null)
    && { number: true, text: (file) => file[key] ?? MISSING, ...column };
  const columns = [
    { title: "File", text: (file) => file.name },
    optional("sample", { title: "Sample", number: false }),
    count(inferred ? "Spectra" : "Searched", (file) => file.spectra.searched),
    !inferred && {
      title: "Skipped", number: true,
      text: ({ spectra }) =>
        html("span", { title: skippedText(spectra) }, whole(spectra.ms2 - spectra.searched)),
    },
    count("Matches", (file) => file.psms, `At ${CHOSEN_PFD}. A spectrum can match more than one peptide.`),
    count("Peptides", (file) => file.peptides, "Sequences among these matches that pass as peptides too"),
    optional("precursor_shift_ppm", {
      title: "Precursor shift", help: "The median mass error, which was corrected",
      text: ({ precursor_shift_ppm: ppm }) => (ppm == null ? MISSING : `${signed(ppm)} ppm`),
    }),
    optional("precursor_tolerance", { title: "Precursor tolerance", help: "As used in the search" }),
    optional("fragment_tolerance", { title: "Fragment tolerance", help: "As used in the search" }),
  ];
  return html("div", { class: "scroll short" }, table(columns.filter(Boolean), files));
}

function skippedText({ skipped }) {
  return Object.entries(skipped).map(([reason, n]) => `${whole(n)} (${reason})`).join(", ");
}

function overviewSection() {
  const { counts, spectra, warnings, failed, samples, inferred } = OVERVIEW;
  const tile = (number, caption) => html("div", {}, html("b", {}, whole(number)), caption);
  const sampleColumns = [
    { title: "Sample", text: ([name]) => name },
    { title: "Protein clusters", number: true, text: ([, sample]) => whole(sample.proteins) },
  ];
  return [
    html("div", { class: "counts" },
      tile(counts.proteins, `protein clusters at ${CHOSEN_PFD}`),
      tile(counts.peptides, `peptides at ${CHOSEN_PFD}`),
      tile(counts.psms, `matches at ${CHOSEN_PFD}`),
      tile(spectra.searched,
        inferred ? "spectra, searched elsewhere" : `of ${whole(spectra.ms2)} MS2 spectra searched`)),
    failed.map((error) => html("p", { class: "failure" }, html("b", {}, "Not searched: "), error)),
    warnings.map((warning) => html("p", { class: "warning" }, html("b", {}, "Warning: "), warning)),
    failed.length + warnings.length === 0 && html("p", { class: "fine" }, "The run finished without warnings."),
    fileTable(),
    Object.keys(samples).length > 0
      && html("div", { class: "scroll short" }, table(sampleColumns, Object.entries(samples))),
    note(spectra.ms2 > spectra.searched && `Skipped spectra: ${skippedText(spectra)}. `,
      "The PFD, or proportion of false discoveries, is the share of a list that is expected to be false."),
  ];
}

function calibrationFigure(title, unit, calibration) {
  if (!calibration) return figure(title, {}, note(`The input gives no decoy ${unit} to count.`));
  const { log10_e, decoys } = calibration;
  const cutoffs = log10_e.map((log10) => 10 ** log10);
  const expected = (factor) => calibration.expected.map((count) => Math.max(factor * count, 1e-3));
  const chart = plot(...WIDE_CHART,
    { log: true, low: cutoffs[0], high: cutoffs.at(-1), title: "E-value cutoff" },
    { log: true, low: 0.1, high: 2 * Math.max(1, expected(1).at(-1), decoys.at(-1)), title: `False ${unit}` });
  chart.band("grey", cutoffs, expected(0.5), expected(2));
  chart.line("grey dashed", cutoffs, expected(1));
  const seen = (_, index) => decoys[index] > 0;
  chart.line("orange", cutoffs.filter(seen), decoys.filter(seen));
  // Another engine's check has only a few points, and a line through one would not show.
  if (cutoffs.length < 10) {
    chart.element.append(...cutoffs.map((cutoff, index) => svg("circle", {
      class: "dot orange", cx: chart.x(cutoff), cy: chart.y(Math.max(decoys[index], 0.1)), r: 4,
    }, svg("title", {}, whole(decoys[index])))));
  }
  const found = decoys.at(-1) ? "Decoys found" : "Decoys found: none";
  return figure(title, { "Expected, and a factor of 2 either way": "grey", [found]: "orange" }, chart.element);
}

function pfdFigure(level) {
  if (!level.accepted.length) {
    return figure(level.name, {}, note(`None below ${percent(level.max_pfd)} PFD.`));
  }
  const longest = 1.04 * level.accepted.at(-1);
  const highest = Math.max(level.max_pfd, Math.min(level.decoy_pfd.at(-1), 4 * level.max_pfd));
  const chart = plot(...NARROW_CHART,
    { low: 0, high: longest, integer: true, title: `${level.name} accepted` },
    { low: 0, high: highest, text: percent, title: "PFD" });
  const { has_decoys } = level;
  chart.line("grey dashed", [0, longest], [OVERVIEW.counts.pfd, OVERVIEW.counts.pfd]);
  if (has_decoys) chart.line("orange", level.accepted, level.decoy_pfd);
  chart.line("blue", level.accepted, level.pfd);
  return figure(level.name, { "From E-values": "blue", ...(has_decoys && { "From decoys": "orange" }) }, [
    chart.element,
    level.passing > 0 && note(`PFD of the ${whole(level.passing)} accepted: `,
      `${pfdText(level.passing_pfd[0])} from E-values`,
      has_decoys && `, ${(100 * level.passing_decoy_pfd[0]).toFixed(2)}% from decoys`, "."),
  ]);
}

function trustSection() {
  const { matches, clusters, levels } = DATA.trust;
  if (!OVERVIEW.spectra.searched) return note("No spectrum was searched, so there is nothing to check.");
  return [
    matches ? [
      note("An E-value says how many false hits to expect. Decoys are false by design, so they test it: ",
        "their line should follow the dashed one. Above it, the E-values promise too much; below it, ",
        "they are cautious. Counts under about ten scatter widely by chance.",
        OVERVIEW.inferred && " An engine that counts targets and decoys together rightly gives half."),
      html("div", { class: "charts two" },
        calibrationFigure("Calibration of matches", "matches", matches),
        calibrationFigure("Calibration of protein clusters", "clusters", clusters)),
    ] : html("p", { class: "warning" }, "The input holds no decoys, so its E-values could not be checked. ",
      "If they are too small, so are the PFDs."),
    html("div", { class: "charts" }, levels.map(pfdFigure)),
  ];
}

// `file` is a number, or −1 for the sum over all files.
function countsOf({ counts }, file) {
  return counts[file] ?? counts[0].map((_, bin) => counts.reduce((sum, own) => sum + own[bin], 0));
}

function histogramFigure(title, axis, histogram, file, recalibrated = null) {
  if (!histogram) return figure(title, {}, note("The input does not give this."));
  const { edges } = histogram;
  const counts = countsOf(histogram, file);
  const after = recalibrated ? countsOf(recalibrated, file) : [];
  const total = counts.reduce((sum, count) => sum + count, 0);
  const chart = plot(...WIDE_CHART, { low: edges[0], high: edges.at(-1), ...axis },
    { low: 0, high: 1.12 * Math.max(1, ...counts, ...after), integer: true, title: "Matches" });
  const gap = (edges[1] - edges[0]) * (axis.integer ? 0.18 : 0.05);
  counts.forEach((count, bin) => {
    chart.bar(recalibrated ? "grey" : "blue", edges[bin] + gap, edges[bin + 1] - gap, count, whole(count));
    if (axis.integer && count > 0) {
      const place = { x: chart.x(edges[bin] + 0.5), y: chart.y(count) - 5, "text-anchor": "middle" };
      chart.add(svg("text", place, `${(100 * count / total).toFixed(1)}%`));
    }
  });
  if (!recalibrated) return figure(title, {}, chart.element);
  chart.line("blue", after.flatMap((_, bin) => edges.slice(bin, bin + 2)), after.flatMap((n) => [n, n]));
  return figure(title, { "As observed": "grey", "After recalibration": "blue" }, chart.element);
}

function qualitySection() {
  const { quality } = DATA;
  if (!OVERVIEW.counts.psms) return note(`No match passes ${CHOSEN_PFD}, so there is nothing to plot.`);
  const charts = html("div", { class: "charts two" });
  const draw = (file) => charts.replaceChildren(
    histogramFigure("Precursor mass error", { title: "Observed − calculated, ppm" },
      quality.mass_error, file, quality.recalibrated_error),
    histogramFigure("Identifications over retention time", { title: "Retention time, min" }, quality.time, file),
    histogramFigure("Precursor charge", { title: "Charge", integer: true, text: (z) => `${z}+` },
      quality.charge, file),
    histogramFigure("Missed cleavages", { title: "Missed cleavages", integer: true },
      quality.missed_cleavages, file));
  draw(-1);
  const choice = quality.by_file && OVERVIEW.files.length > 1 && html("select",
    { "aria-label": "File", change: (event) => draw(event.target.selectedIndex - 1) },
    html("option", {}, "All files"), OVERVIEW.files.map(({ name }) => html("option", {}, name)));
  return [
    html("div", { class: "controls" }, html("span", { class: "note" }, `The matches at ${CHOSEN_PFD}.`), choice),
    charts,
  ];
}

function methodsSection() {
  const { paragraph, citation } = DATA.methods;
  const text = html("blockquote", {}, html("p", {}, paragraph), html("p", {}, citation));
  const status = html("span", { class: "note", role: "status" });
  async function copy() {
    try {
      await navigator.clipboard.writeText(`${paragraph}\n\n${citation}`);
      status.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(text);
      status.textContent = "Selected: copy it with the keyboard.";
    }
  }
  return [text, html("div", { class: "controls" }, html("button", { click: copy }, "Copy"), status)];
}

document.getElementById("version").textContent = OVERVIEW.version;
for (const [id, section] of Object.entries({
  overview: overviewSection,
  trust: trustSection,
  proteins: proteinSection,
  quality: qualitySection,
  methods: methodsSection,
})) {
  filled(document.getElementById(id), {}, [section()]);
}
for (const { id, title, content } of FURTHER_SECTIONS) {
  document.querySelector('nav a[href="#quality"]').before(html("a", { href: `#${id}` }, title), " ");
  document.getElementById("quality").before(html("section", { id }, html("h2", {}, title), content()));
}
