import { expect } from '@jest/globals';
import { Activator } from 'nestjs-activator';
import { boot, withRoot } from '../../support/app.js';
import { Answer, Answers } from './answer.js';
import { Questions } from './question.js';

export async function expectBothFactoriesToWork() {
  for (const providers of [
    [Questions, Answers],
    [Answers, Questions],
  ]) {
    const app = await boot(withRoot({ providers }));
    const answer = app.get(Questions).create('why').answers.create(1);

    expect(answer.questions).toBe(app.get(Questions));
    expect(answer.questions.create('how').text).toBe('how');
    expect((await app.get(Activator).create(Answer, 2)).questions.create('who').text).toBe('who');
  }
}
