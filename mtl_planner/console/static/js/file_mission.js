// The mission in the file: the job being composed can start from it, follow it and replace it.

import { $, h } from './dom.js';
import { edit, save } from './draft.js';
import { same } from './merge.js';
import { compose, costOf, isSendable, siteCost } from './mission.js';
import { ask } from './question.js';
import { set, state, watch } from './store.js';

/** @returns {FileMission} */
const inFile = () => ({
  text: state.draft.mission,
  cost: siteCost(),
  horizon: state.draft.horizon.replace(/^0$/, ''),
});

/** @returns {FileMission} */
const composed = () => ({
  text: state.text.trim(),
  cost: costOf(),
  horizon: state.choices.horizon.trim() || (state.reading?.endless ? 'forever' : ''),
});

export async function takeFileMission() {
  const origin = inFile();
  if (await compose(origin.text, { horizon: origin.horizon })) set({ origin });
}

async function keepInFile() {
  const [theirs, mine, name] = [inFile(), composed(), state.site?.name];
  const settings = `It minimises ${theirs.cost}, and ends ${theirs.horizon ? `after ${theirs.horizon}` : 'as needed'}.`;
  const details = [
    `${name} has this now:`,
    h('code', {}, theirs.text || 'no mission'),
    h('p', {}, settings),
  ];
  const isKnown =
    same(theirs, state.origin) || !(theirs.text || theirs.horizon || theirs.cost !== mine.cost);
  if (
    !isKnown &&
    !(await ask('Replace the file’s mission?', details, 'Replace it', 'Keep the file’s'))
  )
    return;
  if (!same(theirs, inFile())) return keepInFile();
  edit({
    mission: mine.text,
    cost: mine.cost === theirs.cost ? state.draft.cost : mine.cost,
    horizon: mine.horizon === theirs.horizon ? state.draft.horizon : mine.horizon,
  });
  set({ origin: mine });
  await save();
}

// What has not been changed in the page follows the file.
watch(['draft', 'origin'], () => {
  const { origin, choices } = state;
  if (!origin || !state.base || same(origin, inFile())) return;
  const [file, mine] = [inFile(), composed()];
  /** @param {keyof FileMission} key */
  const follows = (key) =>
    file[key] !== origin[key] && [origin[key], file[key]].includes(mine[key]);
  const followed = /** @type {const} */ (['text', 'cost', 'horizon']).filter(follows);
  if (!followed.length) return;
  set({
    text: follows('text') ? file.text : state.text,
    choices: {
      ...choices,
      ...(follows('cost') && { cost: '' }),
      ...(follows('horizon') && { horizon: file.horizon }),
    },
    origin: { ...origin, ...Object.fromEntries(followed.map((key) => [key, file[key]])) },
  });
});

watch(['text', 'reading', 'choices', 'draft', 'site'], () => {
  const { site, draft } = state;
  const isKept = same(inFile(), composed());
  $('keep-mission').hidden = !site?.is_scenario || !site.writable || isKept || !isSendable();
  $('take-mission').hidden = !draft.mission || draft.mission === state.text.trim();
});

$('keep-mission').addEventListener('click', keepInFile);
$('take-mission').addEventListener('click', takeFileMission);
