// The search: words, and comparisons such as age>70 or group=patient. A scan must fit all of them.
const COMPARISONS = {
  "=": isValue,
  "<": (cell, wanted) => Number(cell) < Number(wanted),
  ">": (cell, wanted) => Number(cell) > Number(wanted),
  "<=": (cell, wanted) => Number(cell) <= Number(wanted),
  ">=": (cell, wanted) => Number(cell) >= Number(wanted),
};

// An age of 71.6 is 71 too.
function isValue(cell, wanted) {
  return cell === wanted || (/^\d+$/.test(wanted) && cell.startsWith(`${wanted}.`));
}

// A group's name must begin with the word, since "male" is part of "female".
function holdsWord(column, cell, word) {
  if (!column.isVariable) return !column.isNumber && cell.includes(word);
  return column.isNumber ? isValue(cell, word) : ` ${cell}`.includes(` ${word}`) || cell.split(/[-_/]/).includes(word);
}

// A function that tells whether a scan fits the query.
function searchFor(query, columns) {
  const variables = new Map(columns.filter((each) => each.isVariable).map((each) => [each.heading.toLowerCase(), each]));
  const cellOf = (column, scan) => column.text(scan).toLowerCase();
  const tests = [];
  // A column's name before a value, as in "age 71", asks for that column alone.
  const words = query.toLowerCase().replace(/[<>]=?|=/g, " $& ").split(/\s+/).filter(Boolean);
  while (words.length) {
    const word = words.shift();
    const column = variables.get(word);
    const compare = column && Object.hasOwn(COMPARISONS, words[0]) ? COMPARISONS[words.shift()] : null;
    const wanted = column && words.shift();
    const inAny = (scan) => columns.some((each) => holdsWord(each, cellOf(each, scan), word));
    const inColumn = (scan, cell = cellOf(column, scan)) =>
      cell !== "" && (compare ? compare(cell, wanted) : holdsWord(column, cell, wanted));
    tests.push(wanted ? inColumn : inAny);
  }
  return (scan) => tests.every((test) => test(scan));
}
