!> The inequalities outside which the objective must not be called. The bounds are always among them.
!>
!> Anyone may read `held` and `asked`. They change only through the procedures here.
module pysumt_guards
    use pysumt_form, only: form_type
    implicit none (type, external)
    private
    public :: guards_type

    type :: guards_type
        logical, allocatable :: held(:)  !! for each inequality, whether it is guarded now
        logical, allocatable :: asked(:)  !! and whether the user asked for that, by a bound or by keep_feasible
        integer, private :: bounds = 0
        logical, private :: settled = .false.  !! whether the start has been left
    contains
        procedure, non_overridable :: start
        procedure, non_overridable :: hold
        procedure, non_overridable :: give_up
        procedure, non_overridable :: settle
    end type guards_type

contains

    subroutine start(self, form, keep_feasible)
        class(guards_type), intent(out) :: self
        type(form_type), intent(in) :: form
        logical, intent(in) :: keep_feasible(:)  !! for each row

        self%bounds = form%last_bound
        allocate (self%held(form%inequalities), self%asked(form%inequalities), source=.true.)
        self%held(self%bounds + 1:) = .false.
        self%asked(self%bounds + 1:) = keep_feasible(form%source(self%bounds + 1:))
    end subroutine start

    !> Guards the bounds, and those other inequalities that are marked.
    pure subroutine hold(self, marked)
        class(guards_type), intent(inout) :: self
        logical, intent(in) :: marked(:)  !! for each inequality

        self%held(self%bounds + 1:) = marked(self%bounds + 1:)
    end subroutine hold

    !> Lifts the marked guards that the user did not ask for. That is `allowed` only until the start has been left.
    pure subroutine give_up(self, marked, allowed)
        class(guards_type), intent(inout) :: self
        logical, intent(in) :: marked(:)
        logical, intent(out) :: allowed

        allowed = .not. self%settled
        if (allowed) self%held(:) = self%held .and. (self%asked .or. .not. marked)
    end subroutine give_up

    pure subroutine settle(self)
        class(guards_type), intent(inout) :: self

        self%settled = .true.
    end subroutine settle

end module pysumt_guards
