import { forwardRef, Inject, Injectable } from '@nestjs/common';
import { Assisted, Factory } from 'nestjs-activator';
import { Answers, type Answer } from './answer.js';

@Injectable()
export class Question {
  constructor(
    @Inject(forwardRef(() => Answers)) readonly answers: Factory<typeof Answer>,
    @Assisted() readonly text: Assisted<string>,
  ) {}
}

export class Questions extends Factory(Question) {}
