!> The penalty function P: the objective, plus one term for each constraint.
!>
!>     log       f - r sum(ln g)   + sum(h**2)/r
!>     inverse   f + r sum(1/g)    + sum(h**2)/sqrt(r)
!>     exterior  f + sum(min(g, 0)**2)/r + sum(h**2)/r
!>
!> In the feasibility phase, minus the sum of the violated inequalities takes the place of f, and h is left out.
module pysumt_penalty
    use pysumt_kinds, only: dp
    implicit none (type, external)
    private
    public :: penalty_type

    integer, parameter, public :: LOGARITHMIC = 1, INVERSE = 2, EXTERIOR = 3
    character(8), parameter, public :: penalty_names(3) = [character(8) :: "log", "inverse", "exterior"]

    ! The part that a constraint plays.
    integer, parameter, public :: IGNORED = 0, WALL = 1, PULLED = 2, SQUARED = 3, SQUARED_IF_NEGATIVE = 4

    type :: penalty_type
        integer :: form = LOGARITHMIC
        real(dp) :: r = 1
        logical :: seeking = .false.  !! whether this is the feasibility phase
        integer, allocatable :: roles(:)  !! of the inequalities, then of the equalities
    contains
        procedure, non_overridable :: assign_roles, level, total, differentiate_term
    end type penalty_type

contains

    !> Chooses the phase from the inequalities at the start of a search. Under the exterior penalty the first
    !> `bounds` of them are handled directly.
    pure subroutine assign_roles(self, g, bounds)
        class(penalty_type), intent(inout) :: self
        real(dp), intent(in) :: g(:)
        integer, intent(in) :: bounds

        self%seeking = self%form /= EXTERIOR .and. .not. all(g > 0)
        self%roles(size(g) + 1:) = merge(IGNORED, SQUARED, self%seeking)
        if (self%form == EXTERIOR) then
            self%roles(:bounds) = IGNORED
            self%roles(bounds + 1:size(g)) = SQUARED_IF_NEGATIVE
        else
            self%roles(:size(g)) = merge(WALL, PULLED, g > 0)
        end if
    end subroutine assign_roles

    !> The parameter in which the minimizers are smooth. Their distance from the solution is proportional to it.
    pure real(dp) function level(self)
        class(penalty_type), intent(in) :: self

        level = merge(sqrt(self%r), self%r, self%form == INVERSE)
    end function level

    !> P from the objective and the constraints. The sums run in the order of the listing of EVALU.
    pure real(dp) function total(self, f, constraints)
        class(penalty_type), intent(in) :: self
        real(dp), intent(in) :: f, constraints(:)
        real(dp) :: base, barrier, squares
        integer :: k

        base = merge(0.0_dp, f, self%seeking)
        barrier = 0
        squares = 0
        do k = 1, size(constraints)
            select case (self%roles(k))
            case (WALL)
                if (self%form == LOGARITHMIC) then
                    barrier = barrier + log(constraints(k))
                else
                    barrier = barrier - 1/constraints(k)
                end if
            case (PULLED)
                base = base - constraints(k)
            case (SQUARED)
                squares = squares + constraints(k)**2
            case (SQUARED_IF_NEGATIVE)
                squares = squares + min(constraints(k), 0.0_dp)**2
            case default
            end select
        end do
        total = (base - self%r*barrier) + squares/self%level()
    end function total

    !> The first two derivatives of a constraint's term with respect to that constraint's value.
    elemental subroutine differentiate_term(self, role, value, first, second)
        class(penalty_type), intent(in) :: self
        integer, intent(in) :: role
        real(dp), intent(in) :: value
        real(dp), intent(out) :: first, second

        first = 0
        second = 0
        if (role == WALL .and. self%form == LOGARITHMIC) then
            first = -self%r/value
            second = -first/value
        else if (role == WALL) then
            first = -self%r/value**2
            second = -2*first/value
        else if (role == PULLED) then
            first = -1
        else if (role == SQUARED .or. (role == SQUARED_IF_NEGATIVE .and. value <= 0)) then
            first = 2*value/self%level()
            second = 2/self%level()
        end if
    end subroutine differentiate_term

end module pysumt_penalty
