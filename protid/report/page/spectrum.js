// A peptide's annotated spectrum. peaks.py describes the packing, and ions.py labels peaks alike.

const CHEMISTRY = DATA.chemistry;
const SPECTRUM_WIDTH = 1000;
const RESIDUE_PATTERN = /((?:\[[^\]]*\])+-)?([A-Z])((?:-?\[[^\]]*\](?!-[A-Z]))*)/g;

// The modifications of a terminus go with the residue beside it.
function residuesOf(proforma) {
  return [...proforma.matchAll(RESIDUE_PATTERN)].map(([, before = "", letter, after]) => ({
    letter,
    modifications: [...(before + after).matchAll(/\[([^\]]*)\]/g)]
      .map(([, tag]) => CHEMISTRY.modifications[tag] ?? { name: tag }),
  }));
}

// A shift that the fragments lose whole is on no residue.
const labileShiftOf = (proforma) => proforma.match(/^\{([^}]*)\}/)?.[1];

const modificationNames = (residue) => residue.modifications.map(({ name }) => name).join(", ");

function peaksOf({ start, count, first_step, step }, peakText, peptide) {
  const bytes = atob(peakText.slice(4 * start[peptide], 4 * (start[peptide] + count[peptide])));
  const peaks = [];
  for (let at = 0, steps = first_step[peptide]; at < bytes.length; at += 3) {
    steps += bytes.charCodeAt(at) + 256 * bytes.charCodeAt(at + 1);
    const height = bytes.charCodeAt(at + 2);
    if (height) peaks.push({ mz: Math.exp(steps * step), percent: 100 * (height / 255) ** 2 });
  }
  return peaks;
}

// Whether a lighter peak explains this one as its isotope. An ion trap's peaks cannot tell.
function isIsotope(peak, peaks, charge, halfWidth) {
  const { spacing_da, most_per_da, widest_da } = CHEMISTRY.isotope;
  return halfWidth < widest_da && peaks.some(({ mz, percent }) =>
    Math.abs(peak.mz - mz - spacing_da / charge) <= halfWidth / 2
    && peak.percent <= most_per_da * charge * mz * percent);
}

// Each ion takes the strongest peak within the tolerance, unless a commoner series has it.
// A fragment can lose only what one of its own residues can.
function labelPeaks(peaks, residues, charge, activation, file) {
  const massesDa = residues.map(({ letter, modifications }) =>
    modifications.reduce((sum, { mass_da }) => sum + mass_da, CHEMISTRY.residue_da[letter]));
  const lossOf = (held) => held
    .flatMap(({ letter, modifications }) => modifications.map(({ losses }) => losses?.[letter]))
    .filter(Boolean).sort((a, b) => b[0] - a[0])[0];
  const expected = CHEMISTRY.expected[activation][Number(Boolean(lossOf(residues)))];
  const shift = 1 + 1e-6 * (file.fragment_shift_ppm ?? 0);
  for (const series of CHEMISTRY.series.filter((_, index) => expected[index])) {
    if (series.charge > charge) continue;
    let partDa = series.offset_da;
    for (const number of range(1, residues.length)) {
      partDa += massesDa[series.is_prefix ? number - 1 : residues.length - number];
      const held = series.is_prefix ? residues.slice(0, number) : residues.slice(-number);
      const loss = series.labile ? lossOf(held) : [0, series.suffix];
      if (!loss) continue;
      const [lossDa, suffix] = loss;
      const mz = (partDa - lossDa) / series.charge + CHEMISTRY.proton_da;
      const halfWidth = file.fragment_window.relative * mz + file.fragment_window.da;
      const [peak] = peaks.filter((near) => Math.abs(near.mz / shift - mz) <= halfWidth)
        .filter((near) => !isIsotope(near, peaks, series.charge, halfWidth))
        .sort((a, b) => b.percent - a.percent);
      if (peak) peak.ion ??= { series, number, mz, label: series.letter + number + suffix };
    }
  }
}

const ionStyle = (ion) => (!ion ? "grey" : ion.series.is_prefix ? "blue" : "orange");

// The sequence, with a flag at each bond whose fragment is seen.
function ladder(residues, ions) {
  const pitch = 28;
  const width = pitch * residues.length;
  const flags = new Map(ions.map((ion) => [`${ion.series.is_prefix} ${ion.number}`, ion]));
  return svg("svg", { class: "ladder", viewBox: `0 0 ${width} 62`, style: `max-width:${width}px` },
    residues.map((residue, index) => svg("text", {
      class: residue.modifications.length ? "letter modified" : "letter",
      x: pitch * (index + 0.5), y: 37, "text-anchor": "middle",
    }, residue.letter, svg("title", {}, modificationNames(residue)))),
    [...flags.values()].map((ion) => {
      const { is_prefix, letter } = ion.series;
      const x = pitch * (is_prefix ? ion.number : residues.length - ion.number);
      return svg("g", { class: ionStyle(ion) },
        svg("path", { class: "line", d: is_prefix ? `M${x},31v15h-8` : `M${x},31v-15h8` }),
        svg("text", {
          class: "ion", x: is_prefix ? x - 6 : x + 6, y: is_prefix ? 58 : 11, "text-anchor": "middle",
        }, letter + ion.number));
    }));
}

function peakPlot(peaks, low, high) {
  const tallest = Math.max(1, ...peaks.map((peak) => peak.percent));
  const chart = plot(SPECTRUM_WIDTH, 290, { low, high, text: String, title: "m/z" }, {
    low: 0, high: 1.15 * tallest, title: "Intensity, % of base peak",
  });
  const labelled = peaks.filter((peak) => peak.ion).sort((a, b) => b.percent - a.percent);
  for (const { mz, percent, ion } of [...peaks.filter((peak) => !peak.ion), ...labelled]) {
    chart.add(svg("line", {
      class: `peak ${ionStyle(ion)}`,
      x1: chart.x(mz), x2: chart.x(mz), y1: chart.y(0), y2: chart.y(percent),
    }, svg("title", {}, `${ion?.label ?? ""} m/z ${mz.toFixed(3)}`.trim())));
  }
  const placed = [];
  for (const { mz, percent, ion } of labelled) {
    const label = { x: chart.x(mz), y: chart.y(percent) - 4, halfWidth: 3.4 * ion.label.length };
    const collides = (other) => Math.abs(other.y - label.y) < 12
      && Math.abs(other.x - label.x) < other.halfWidth + label.halfWidth;
    while (placed.some(collides)) label.y -= 4;
    placed.push(label);
    chart.add(svg("text", {
      class: `ion ${ionStyle(ion)}`, x: label.x, y: label.y, "text-anchor": "middle",
    }, ion.label));
  }
  return chart;
}

function errorPlot(peaks, low, high, file) {
  const { relative, da } = file.fragment_window;
  const limit = relative ? 1e6 * relative + Math.abs(file.fragment_shift_ppm ?? 0) : da;
  const tick = Number(limit.toPrecision(2));
  const chart = plot(SPECTRUM_WIDTH, 90, { low, high }, {
    low: -1.3 * limit, high: 1.3 * limit, ticks: [-tick, 0, tick], title: relative ? "Error, ppm" : "Error, Da",
  });
  for (const { mz, ion } of peaks.filter((peak) => peak.ion)) {
    const error = relative ? 1e6 * (mz / ion.mz - 1) : mz - ion.mz;
    chart.dot(ionStyle(ion), mz, error, null, 3);
  }
  return chart;
}

// Dragging across the peaks zooms in, and a click zooms out.
function zoomablePlots(peaks, file) {
  const holder = html("div", {});
  const everything = [0.95 * peaks[0].mz - 10, 1.02 * peaks.at(-1).mz + 10];
  function draw(low, high) {
    const visible = peaks.filter(({ mz }) => low <= mz && mz <= high);
    const chart = peakPlot(visible, low, high);
    const selection = svg("rect", { class: "band blue", y: chart.box.y, height: chart.box.height });
    const pixelOf = (event) => new DOMPoint(event.clientX, event.clientY)
      .matrixTransform(chart.element.getScreenCTM().inverse()).x;
    let from = null;
    chart.add(selection);
    filled(chart.element, {
      class: "zoomable",
      pointerdown(event) {
        from = pixelOf(event);
        chart.element.setPointerCapture(event.pointerId);
      },
      pointermove(event) {
        if (from === null) return;
        const to = pixelOf(event);
        filled(selection, { x: Math.min(from, to), width: Math.abs(to - from) }, []);
      },
      pointerup(event) {
        if (from === null) return;
        const ends = [from, pixelOf(event)].sort((a, b) => a - b);
        const [first, last] = ends.map(chart.x.valueAt);
        draw(...(ends[1] - ends[0] > 4 ? [first, Math.max(last, first + 1)] : everything));
      },
    }, []);
    holder.replaceChildren(chart.element, errorPlot(visible, low, high, file).element);
  }
  draw(...everything);
  return holder;
}

function matchFacts(matches, peptide) {
  const of = (column) => matches[column][peptide];
  const spectrum = of("spectrum");
  return [
    DATA.overview.files[of("file")].name,
    typeof spectrum === "number" ? `scan ${spectrum}` : spectrum,
    of("charge") && `${of("charge")}+`,
    of("precursor_mz") && `m/z ${of("precursor_mz").toFixed(4)}`,
    of("precursor") > 0 && "a second precursor in the isolation window",
    labileShiftOf(of("proforma")) && `labile ${labileShiftOf(of("proforma"))} Da`,
    of("isotope_error") && `isotope error ${of("isotope_error")}`,
    of("error_ppm") !== null && `${signed(of("error_ppm"))} ppm`,
    of("rt_seconds") !== null && `${(of("rt_seconds") / 60).toFixed(1)} min`,
    of("rank") > 1 && `rank ${of("rank")} in its spectrum`,
  ].filter(Boolean).join(" · ");
}

function showCommand({ spectrum, rank, file }, peptide) {
  const files = DATA.overview.files;
  const quoted = (text) => (/^[\w./=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
  return html("code", {}, `protid show RESULTS ${quoted(String(spectrum[peptide]))}`,
    files.length > 1 && ` --file ${quoted(files[file[peptide]].name)}`,
    rank[peptide] > 1 && ` --rank ${rank[peptide]}`);
}

function spectrumView(peptide) {
  const { proforma, charge, activation } = DATA.peptides;
  const file = DATA.overview.files[DATA.peptides.file[peptide]];
  const facts = html("p", {}, html("b", {}, "Best match: "), matchFacts(DATA.peptides, peptide));
  if (!file.fragment_window) {
    return [facts, note("There is no spectrum to show: the other engine's results hold no peaks.")];
  }
  if (!DATA.spectra.count[peptide]) {
    const reason = peptide < DATA.spectra.count.length
      ? "Peaks are not stored for a match as weak as this one."
      : "This spectrum was left out to keep the page small.";
    return [facts, note(reason, " To draw it, run ", showCommand(DATA.peptides, peptide))];
  }
  const peaks = peaksOf(DATA.spectra, document.getElementById("peaks").textContent, peptide);
  const residues = residuesOf(proforma[peptide]);
  labelPeaks(peaks, residues, charge[peptide], activation[peptide], file);
  return html("div", { class: "spectrum" },
    facts,
    ladder(residues, peaks.flatMap((peak) => peak.ion ?? [])),
    zoomablePlots(peaks, file),
    note(`The ${peaks.length} strongest peaks as observed, labelled within ${file.labelled_within}`,
      file.fragment_shift_ppm ? ` after a shift of ${signed(-file.fragment_shift_ppm)} ppm` : "",
      ". Drag to zoom in, and click to zoom out. For every peak and the score histogram, run ",
      showCommand(DATA.peptides, peptide)));
}
