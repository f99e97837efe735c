"""What a worker does for each form. A module that bears a form's name has `answer(question)`."""
